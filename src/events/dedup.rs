//! Which of the ids that callers chose are pending or delivered.

use ahash::{HashSet, RandomState};
use lru::LruCache;

pub struct Dedup {
    capacity: Option<usize>,
    pending: HashSet<String>,
    delivered: LruCache<String, (), RandomState>,
}

impl Dedup {
    pub(super) fn new(capacity: Option<usize>) -> Self {
        let delivered = LruCache::unbounded_with_hasher(RandomState::new());
        Self { capacity, pending: HashSet::default(), delivered }
    }

    /// False for a duplicate.
    pub(super) fn begin(&mut self, id: &str) -> bool {
        self.capacity.is_none() || (!self.delivered.contains(id) && self.pending.insert(id.into()))
    }

    /// An event that was lost may be tracked again.
    pub(super) fn end(&mut self, id: String, delivered: bool) {
        if self.pending.remove(&id) && delivered {
            self.delivered.put(id, ());
            if self.capacity.is_some_and(|capacity| self.delivered.len() > capacity) {
                self.delivered.pop_lru();
            }
        }
    }

    pub fn remembered(&self) -> usize {
        self.delivered.len()
    }

    pub fn forget(&mut self) {
        self.delivered.clear();
    }
}
