//! GrowthBook's buckets, from FNV-1a of UTF-16 units.

use std::borrow::Cow;
use std::ops::Range;

use super::{FNV_START, fnv_step, fnv1a_32};
use crate::model::Value;
use crate::rules::condition::{Attribute, Context, javascript};

#[derive(Debug)]
pub struct GrowthBookHash {
    version: Version,
    pub(super) by: Attribute,
}

#[derive(Debug)]
enum Version {
    /// 1,000 buckets, from the id and then the seed.
    One { seed: Box<str> },
    /// 10,000 buckets, from the digits of the hash of the seed and then the id.
    Two { seed_hash: u32 },
}

fn hash_on(start: u32, text: &[u8]) -> u32 {
    let mut hash = start;
    javascript::for_each_unit(text, |unit| hash = fnv_step(hash, unit));
    hash
}

impl GrowthBookHash {
    /// `None` for a version that is unknown.
    pub fn new(version: f64, seed: &str, by: Attribute) -> Option<Self> {
        let version = match version {
            1.0 => Version::One { seed: seed.into() },
            2.0 => Version::Two { seed_hash: hash_on(FNV_START, seed.as_bytes()) },
            _ => return None,
        };
        Some(Self { version, by })
    }

    pub(super) fn buckets(&self) -> u32 {
        if matches!(self.version, Version::One { .. }) { 1000 } else { 10_000 }
    }

    /// The buckets whose share of all is from `start` up to `end`, to the last bit of a double.
    pub fn range(&self, start: f64, end: f64) -> Range<u32> {
        let buckets = f64::from(self.buckets());
        let first_from = |share: f64| {
            let near = (share * buckets).clamp(0.0, buckets) as u32;
            let is_reached = |bucket: &u32| f64::from(*bucket) / buckets >= share;
            (near.saturating_sub(1)..near + 2).find(is_reached).unwrap_or(u32::MAX)
        };
        if start < end { first_from(start)..first_from(end) } else { 0..0 }
    }

    /// Only a text that is not empty and a number that is not zero are ids.
    pub fn id<'a>(&self, context: &Context<'a>) -> Option<Cow<'a, [u8]>> {
        match context.value(&self.by)? {
            Value::Text([]) | Value::Number(0.0) => None,
            id @ (Value::Text(_) | Value::Number(_) | Value::BigInt(_)) => Some(id.to_js_string()),
            _ => None,
        }
    }

    #[inline(never)]
    pub(super) fn bucket(&self, context: &Context) -> Option<u32> {
        let id = self.id(context)?;
        let hash = match &self.version {
            Version::One { seed } => hash_on(hash_on(FNV_START, &id), seed.as_bytes()),
            Version::Two { seed_hash } => {
                fnv1a_32(itoa::Buffer::new().format(hash_on(*seed_hash, &id)).as_bytes().iter())
            }
        };
        Some(hash % self.buckets())
    }
}
