//! Which exposures have been reported.

use ahash::RandomState;
use lru::LruCache;

use crate::model::{Read, User};

const CAPACITY: usize = 100_000;

/// The most recent exposures, by a seeded 128-bit digest, so that memory is bounded however
/// large users are. A collision could lose one event; it cannot change a flag.
pub struct Exposures {
    hashers: [RandomState; 2],
    seen: LruCache<u128, (), RandomState>,
}

impl Default for Exposures {
    fn default() -> Self {
        Self {
            hashers: [RandomState::new(), RandomState::new()],
            seen: LruCache::unbounded_with_hasher(RandomState::new()),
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
        let Some(user) = User::parse(read.user) else { return false };
        let user = &read.user[..user.fields_length()];
        let [high, low] = self.hashers.each_ref().map(|h| h.hash_one((user, read.key, value)));
        let digest = u128::from(high) << 64 | u128::from(low);
        if self.seen.promote(&digest) {
            return false;
        }
        if self.seen.len() == CAPACITY {
            self.seen.pop_lru();
        }
        self.seen.put(digest, ());
        true
    }
}
