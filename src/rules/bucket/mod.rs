//! Which bucket a user falls in. These functions are frozen: a change would move real users
//! between the arms of their experiments.

mod growthbook;
mod unleash;

use std::borrow::Cow;

use smallvec::SmallVec;

pub use growthbook::GrowthBookHash;
pub use unleash::{UnleashHash, WithoutId};

use super::condition::{Attribute, Context, javascript};
use crate::model::{Field, Value};

#[derive(Debug)]
pub enum Bucketing {
    /// The flag file's: 10,000 buckets, from MurmurHash3 of the prefix and the id.
    Murmur {
        prefix: Box<[u8]>,
        by: Option<Attribute>,
    },
    /// Databuddy's: Java's string hash of the prefix and the id, modulo `buckets`.
    Java {
        prefix_hash: i32,
        by: Option<Field>,
        buckets: u32,
    },
    /// Flagly's: 100 buckets, from FNV-1a of the id and the suffix.
    Fnv {
        suffix: Box<[u8]>,
    },
    Unleash(UnleashHash),
    GrowthBook(GrowthBookHash),
}

impl Bucketing {
    pub fn java(prefix: &str, by: Option<Field>, buckets: u32) -> Self {
        Self::Java { prefix_hash: java_hash(0, prefix.as_bytes()), by, buckets }
    }

    /// `None` when the user has nothing to be bucketed by.
    #[inline]
    pub fn bucket(&self, context: &Context) -> Option<u32> {
        let user = context.input.user;
        match self {
            Self::Murmur { prefix, by } => {
                let id = match by.as_ref().and_then(|by| id_in(by, context)) {
                    Some(id) => id,
                    None => Cow::Borrowed(user.id()?),
                };
                let mut input = SmallVec::<[u8; 128]>::from_slice(prefix);
                input.extend_from_slice(&id);
                let hash = mur3::murmurhash3_x86_32(&input, 0);
                Some(hash % 100 * 100 + hash / 100 % 100)
            }
            Self::Java { prefix_hash, by, buckets } => {
                let id = by.map_or_else(|| user.id(), |field| user.field(field));
                let hash = java_hash(*prefix_hash, id.unwrap_or(b"anonymous"));
                hash.unsigned_abs().checked_rem(*buckets)
            }
            Self::Fnv { suffix } => Some(fnv1a_32(user.id()?.iter().chain(suffix)) % 100),
            Self::Unleash(hash) => hash.bucket(context),
            Self::GrowthBook(hash) => hash.bucket(context),
        }
    }

    /// Whether it falls back on the user's own id, for which an e-mail may stand in.
    pub fn takes_any_id(&self) -> bool {
        !matches!(self, Self::Unleash(_) | Self::GrowthBook(_))
    }

    /// The attributes that it is by, besides the user's own id.
    pub fn by(&self) -> &[Attribute] {
        match self {
            Self::Murmur { by, .. } => by.as_slice(),
            Self::Unleash(hash) => &hash.by,
            Self::GrowthBook(hash) => std::slice::from_ref(&hash.by),
            Self::Java { .. } | Self::Fnv { .. } => &[],
        }
    }

    pub fn by_mut(&mut self) -> &mut [Attribute] {
        match self {
            Self::Murmur { by, .. } => by.as_mut_slice(),
            Self::Unleash(hash) => &mut hash.by,
            Self::GrowthBook(hash) => std::slice::from_mut(&mut hash.by),
            Self::Java { .. } | Self::Fnv { .. } => &mut [],
        }
    }

    fn buckets_per_percent(&self) -> f64 {
        match self {
            Self::Murmur { .. } => 100.0,
            Self::Java { .. } | Self::Fnv { .. } => 1.0,
            Self::Unleash(hash) => f64::from(hash.buckets()) / 100.0,
            Self::GrowthBook(hash) => f64::from(hash.buckets()) / 100.0,
        }
    }

    /// The first bucket that is not below `percentage`.
    pub fn bound(&self, percentage: f64) -> u32 {
        // 0.07 × 100 is a hair above 7 in floating point.
        (percentage * self.buckets_per_percent() - 1e-9).ceil() as u32
    }

    /// A bucket on the scale that percentages are written in.
    pub fn as_percentage(&self, bucket: u32) -> f64 {
        f64::from(bucket) / self.buckets_per_percent()
    }
}

/// The user's `by` attribute as an id, if they have it.
pub fn id_in<'a>(by: &Attribute, context: &Context<'a>) -> Option<Cow<'a, [u8]>> {
    let value = context.value(by).filter(|value| !matches!(value, Value::Null | Value::Text([])));
    let is_no_id = matches!(value, Some(Value::Object(_)));
    // With no id at all the rule is skipped, which has a warning of its own.
    if is_no_id || (value.is_none() && context.input.user.id().is_some()) {
        context.tell(|monitor, flag| monitor.no_by(flag, by, value));
    }
    value.map(Value::to_js_string)
}

fn java_hash(start: i32, utf8: &[u8]) -> i32 {
    let mut hash = start;
    javascript::for_each_unit(utf8, |unit| hash = hash.wrapping_mul(31).wrapping_add(unit.into()));
    hash
}

// The `fnv` crate has only the 64-bit function.
const FNV_START: u32 = 0x811c_9dc5;

#[inline]
fn fnv_step(hash: u32, unit: u16) -> u32 {
    (hash ^ u32::from(unit)).wrapping_mul(0x0100_0193)
}

fn fnv1a_32<'a>(bytes: impl Iterator<Item = &'a u8>) -> u32 {
    bytes.fold(FNV_START, |hash, &byte| fnv_step(hash, byte.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hashes_match_their_published_values() {
        assert_eq!(fnv1a_32(b"foobar".iter()), 0xbf9c_f968);
        assert_eq!(java_hash(0, b"polygenelubricants"), i32::MIN);
        assert_eq!(java_hash(0, "😀".as_bytes()), 0xD83D * 31 + 0xDE00);
    }
}
