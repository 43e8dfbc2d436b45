use ahash::RandomState;
use lru::LruCache;

use crate::manager::messages::ResultRef;
use crate::manager::results::Interned;
use crate::model::{Key, Millis, Time, UserKey};

/// By user and flag (`None` for the whole set).
///
/// They are never values: an awaited read always asks again. They give a synchronous read its
/// `error` status, and keep a hot flag that fails alone from sending a request for every read.
pub struct RecentFailures(LruCache<(UserKey, Option<Key>), (Interned, Time), RandomState>);

impl Default for RecentFailures {
    fn default() -> Self {
        Self(LruCache::unbounded_with_hasher(RandomState::new()))
    }
}

impl RecentFailures {
    const CAPACITY: usize = 1000;
    const REMEMBERED_FOR: Millis = 60_000;

    pub fn record(&mut self, user: &UserKey, key: Option<&Key>, error: Interned, now: Time) {
        self.0.put((user.clone(), key.cloned()), (error, now));
        if self.0.len() > Self::CAPACITY {
            self.0.pop_lru();
        }
    }

    pub fn forget(&mut self, user: &UserKey, key: Option<&Key>) {
        if !self.0.is_empty() {
            self.0.pop(&(user.clone(), key.cloned()));
        }
    }

    /// The error and its age.
    pub fn find(
        &self,
        user: &UserKey,
        key: Option<&Key>,
        now: Time,
    ) -> Option<(ResultRef, Millis)> {
        if self.0.is_empty() {
            return None;
        }
        let found = [key, None].map(|key| self.0.peek(&(user.clone(), key.cloned())));
        let aged = found.into_iter().flatten().map(|(e, at)| (e.reference(), now.since(*at)));
        aged.min_by_key(|(_, age)| *age).filter(|(_, age)| *age < Self::REMEMBERED_FOR)
    }
}
