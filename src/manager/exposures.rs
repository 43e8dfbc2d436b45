//! Which exposures have been reported.

use std::num::NonZeroU64;

use ahash::RandomState;
use lru::LruCache;

use super::messages::ResultRef;
use crate::model::{Read, User};

const CAPACITY: usize = 100_000;

/// The most recent exposures, by a seeded 64-bit digest, so that memory is bounded however large
/// users are. A collision could lose one event in 10^14; it cannot change a flag.
pub struct Exposures {
    hasher: RandomState,
    seen: LruCache<u64, (), RandomState>,
    /// By a result's id, the fingerprint of its value, once it has been exposed.
    values: Vec<Option<NonZeroU64>>,
}

impl Default for Exposures {
    fn default() -> Self {
        Self {
            hasher: RandomState::new(),
            seen: LruCache::unbounded_with_hasher(RandomState::new()),
            values: Vec::new(),
        }
    }
}

impl Exposures {
    /// A number that stands for a value's text, small enough for JavaScript to hold exactly.
    pub fn fingerprint(value: &str) -> u64 {
        RandomState::with_seeds(1, 2, 3, 4).hash_one(value) >> 11
    }

    /// Whether this is the first time that a user with these ids is given this value of this flag.
    pub fn is_new(&mut self, read: Read, value: u64) -> bool {
        let Some(digest) = self.digest(read, value) else { return false };
        if self.seen.promote(&digest) {
            return false;
        }
        if self.seen.len() == CAPACITY {
            self.seen.pop_lru();
        }
        self.seen.put(digest, ());
        true
    }

    /// Whether this read has been reported, as far as can be told without the front.
    #[inline]
    pub fn is_repeat(&mut self, read: Read, result: ResultRef) -> bool {
        let value = self.values.get(result.0 as usize >> 1).copied().flatten();
        let digest = value.and_then(|value| self.digest(read, value.get()));
        digest.is_some_and(|digest| self.seen.promote(&digest))
    }

    pub fn learn_value(&mut self, result: ResultRef, value: u64) {
        let id = result.0 as usize >> 1;
        self.values.resize(self.values.len().max(id + 1), None);
        self.values[id] = NonZeroU64::new(value);
    }

    /// For another manager, whose results have other ids.
    pub fn without_values(self) -> Self {
        Self { values: Vec::new(), ..self }
    }

    /// These ids of results may come to mean others.
    pub fn forget_values(&mut self, ids: &[u32]) {
        for &id in ids {
            self.values.get_mut(id as usize).map(Option::take);
        }
    }

    #[inline]
    fn digest(&self, read: Read, value: u64) -> Option<u64> {
        let ids = &read.user[..User::parse(read.user)?.fields_length()];
        Some(self.hasher.hash_one((ids, read.key, value)))
    }
}
