//! Unleash's buckets, as its Node SDK has them: that hashes the low byte of each UTF-16 unit.

use smallvec::SmallVec;

use crate::model::Value;
use crate::rules::condition::{Attribute, Context, javascript};

const VARIANT_SEED: u32 = 86_028_157;

#[derive(Debug)]
pub struct UnleashHash {
    prefix: Box<[u8]>,
    seed: u32,
    buckets: u32,
    /// The first that the user has is hashed.
    pub(super) by: Box<[Attribute]>,
    without_id: WithoutId,
}

#[derive(Debug)]
pub enum WithoutId {
    NoBucket,
    /// The number sets it apart from the other draws of one read.
    Chance(u64),
    Id(Box<str>),
}

impl UnleashHash {
    pub fn rollout(group: &str, by: Vec<Attribute>, without_id: WithoutId) -> Self {
        let prefix = format!("{group}:").encode_utf16().map(|unit| unit as u8).collect();
        Self { prefix, seed: 0, buckets: 100, by: by.into(), without_id }
    }

    pub fn variants(group: &str, weights: u32, by: Vec<Attribute>, without_id: WithoutId) -> Self {
        Self { seed: VARIANT_SEED, buckets: weights, ..Self::rollout(group, by, without_id) }
    }

    pub(super) fn buckets(&self) -> u32 {
        self.buckets
    }

    #[inline(never)]
    pub(super) fn bucket(&self, context: &Context) -> Option<u32> {
        let id = self.by.iter().find_map(|by| {
            let value = context.value(by).filter(|value| *value != Value::Null)?;
            Some(value.to_js_string()).filter(|id| !id.is_empty())
        });
        let id = match (&id, &self.without_id) {
            (Some(id), _) => id,
            (None, WithoutId::Id(id)) => id.as_bytes(),
            (None, WithoutId::Chance(salt)) => {
                let draw = [context.input.chance, *salt].map(u64::to_le_bytes);
                return mur3::murmurhash3_x86_32(draw.as_flattened(), 0).checked_rem(self.buckets);
            }
            (None, WithoutId::NoBucket) => return None,
        };
        let mut input = SmallVec::<[u8; 128]>::from_slice(&self.prefix);
        match id.is_ascii() {
            true => input.extend_from_slice(id),
            false => javascript::for_each_unit(id, |unit| input.push(unit as u8)),
        }
        mur3::murmurhash3_x86_32(&input, self.seed).checked_rem(self.buckets)
    }
}
