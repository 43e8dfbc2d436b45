//! What the cache holds: one flag of one user, or one user's whole set.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use ahash::HashMap;

use super::results::Interned;
use super::settings::{Freshness, Settings};
use super::{ResultRef, View};
use crate::model::{Key, Time};

/// When the service gave something.
#[derive(Clone, Copy, Debug)]
pub struct Stamp {
    pub at: Time,
    /// An invalidation may have been missed since, so it counts as stale.
    pub doubted: bool,
}

impl Stamp {
    pub fn new(at: Time) -> Self {
        Self { at, doubted: false }
    }

    #[inline]
    pub fn freshness(self, settings: &Settings, now: Time) -> Freshness {
        settings.freshness(now.since(self.at), self.doubted)
    }
}

#[derive(Clone)]
pub struct Cached {
    pub result: Interned,
    pub stamp: Stamp,
}

impl Cached {
    /// The result, marked if it is past `cacheTtl`, unless it is too old even for an outage.
    pub fn serve(&self, settings: &Settings, now: Time) -> Option<ResultRef> {
        let freshness = self.stamp.freshness(settings, now);
        let stale = freshness == Freshness::Expired;
        (freshness < Freshness::Useless).then(|| self.result.reference().stale_if(stale))
    }
}

/// The keys of a set. Most users have the same ones, and share one table.
pub struct KeyTable {
    list: Arc<[Key]>,
    index: HashMap<Key, usize>,
}

impl KeyTable {
    /// The table for `keys`, which is `last` again if they have not changed.
    pub fn reuse(last: &mut Option<Rc<Self>>, keys: Vec<Key>) -> Rc<Self> {
        let table = last.take().filter(|table| *table.list == *keys).unwrap_or_else(|| {
            Rc::new(Self { index: keys.iter().cloned().zip(0..).collect(), list: keys.into() })
        });
        last.insert(table).clone()
    }
}

/// A key for which a set has no current result.
#[derive(Clone)]
pub enum Gap {
    /// The service could not evaluate it; the set holds the error in its place.
    Failed {
        last_good: Option<Cached>,
    },
    Invalidated,
}

#[derive(Clone)]
pub struct FlagSet {
    pub keys: Rc<KeyTable>,
    pub results: Box<[Interned]>,
    pub stamp: Stamp,
    pub gaps: BTreeMap<Key, Gap>,
    pub etag: Option<String>,
}

impl FlagSet {
    /// A key that a whole set lacks does not exist, which needs no request to learn.
    #[inline]
    pub fn get(&self, key: &[u8]) -> Option<(&Interned, Stamp)> {
        match self.gaps.get(key) {
            None => Some((self.listed(key).unwrap_or(&Interned::NOT_FOUND), self.stamp)),
            Some(Gap::Failed { last_good }) => last_good.as_ref().map(|c| (&c.result, c.stamp)),
            Some(Gap::Invalidated) => None,
        }
    }

    /// What the reply had under `key`, an error too.
    #[inline]
    fn listed(&self, key: &[u8]) -> Option<&Interned> {
        self.results.get(*self.keys.index.get(key)?)
    }

    pub fn has_invalidated_key(&self) -> bool {
        self.gaps.values().any(|gap| matches!(gap, Gap::Invalidated))
    }

    pub fn same_results(&self, other: &Self) -> bool {
        let same = |(a, b): (&Interned, &Interned)| a.reference() == b.reference();
        self.keys.list == other.keys.list
            && self.gaps.keys().eq(other.gaps.keys())
            && self.results.iter().zip(&other.results).all(same)
    }

    /// One flag as a caller sees it. `missing` stands in for a key that was invalidated.
    pub fn serve(
        &self,
        key: &Key,
        stale: bool,
        missing: ResultRef,
        settings: &Settings,
        now: Time,
    ) -> ResultRef {
        let listed = self.listed(key.as_bytes()).map_or(ResultRef::NOT_FOUND, Interned::reference);
        match self.gaps.get(key) {
            None => listed.stale_if(stale),
            Some(Gap::Invalidated) => missing,
            Some(Gap::Failed { last_good }) => {
                last_good.as_ref().and_then(|good| good.serve(settings, now)).unwrap_or(listed)
            }
        }
    }

    pub fn view(&self, stale: bool, missing: ResultRef, settings: &Settings, now: Time) -> View {
        let keys = self.keys.list.clone();
        let results = if self.gaps.is_empty() {
            self.results.iter().map(|result| result.reference().stale_if(stale)).collect()
        } else {
            keys.iter().map(|key| self.serve(key, stale, missing, settings, now)).collect()
        };
        View { keys, results, rest: ResultRef::NOT_FOUND }
    }
}
