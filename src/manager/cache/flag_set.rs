//! Every flag of one user, from one reply.

use std::collections::BTreeMap;
use std::rc::Rc;

use ahash::HashMap;
use fnv::FnvHashSet;

use super::entry::{Cached, Stamp};
use crate::manager::memory::{Charge, Meter};
use crate::manager::messages::ResultRef;
use crate::manager::results::Interned;
use crate::manager::settings::Settings;
use crate::manager::view::{SharedList, View};
use crate::model::{Key, Time};

/// The keys of a set. Most users have the same ones, and share one table.
pub(super) struct KeyTable {
    list: SharedList<Key>,
    index: HashMap<Key, usize>,
    charge: Charge,
}

/// About what a key takes in a table, here and in the front, beside its text.
const KEY_BYTES: usize = 140;
/// What a flag takes in a set: its result, its reference, and a place in the front.
const FLAG_BYTES: usize = 20;

impl KeyTable {
    fn new(keys: Vec<Key>, meter: &Meter) -> Self {
        let charge = meter.charge(keys.iter().map(|key| KEY_BYTES + 2 * key.len()).sum());
        Self { index: keys.iter().cloned().zip(0..).collect(), list: keys.into(), charge }
    }

    pub fn keys(&self) -> &[Key] {
        &self.list
    }

    /// `results` in this table's order, if it has just these `keys`, which are distinct.
    fn arrange(&self, keys: &[Key], results: &[Interned]) -> Option<Vec<Interned>> {
        let mut arranged = vec![Interned::NOT_FOUND; self.list.len()];
        for (key, result) in keys.iter().zip(results) {
            arranged[*self.index.get(key)?] = result.clone();
        }
        (keys.len() == arranged.len()).then_some(arranged)
    }
}

/// A key for which a set has no current result.
#[derive(Clone)]
enum MissingFlag {
    /// The service could not evaluate it; the set holds the error in its place.
    Failed {
        last_good: Option<Cached>,
    },
    Invalidated,
}

/// A set while its reply is being read.
#[derive(Default)]
pub struct FlagSetBuilder {
    keys: Vec<Key>,
    results: Vec<Interned>,
    missing_flags: BTreeMap<Key, MissingFlag>,
}

impl FlagSetBuilder {
    pub fn add(&mut self, key: Key, result: Interned) {
        self.keys.push(key);
        self.results.push(result);
    }

    pub fn add_failed(&mut self, key: Key, error: Interned, last_good: Option<Cached>) {
        self.missing_flags.insert(key.clone(), MissingFlag::Failed { last_good });
        self.add(key, error);
    }

    pub(super) fn build(
        self,
        last_keys: &mut Option<Rc<KeyTable>>,
        meter: &Meter,
        etag: Option<String>,
        stamp: Stamp,
    ) -> FlagSet {
        let Self { keys, results, missing_flags } = self;
        // A tag would get "not modified" for the failed flags too.
        let etag = etag.filter(|_| missing_flags.is_empty());
        let (keys, results) = match last_keys.take() {
            Some(last) if *last.list == *keys => (last, results),
            last => last.and_then(|last| Some((last.arrange(&keys, &results)?, last))).map_or_else(
                || (KeyTable::new(keys, meter).into(), results),
                |(r, last)| (last, r),
            ),
        };
        *last_keys = Some(keys.clone());
        let charge =
            meter.charge(results.len() * FLAG_BYTES + missing_flags.len() * KEY_BYTES).into();
        let references = results.iter().map(Interned::reference).collect::<Vec<_>>().into();
        FlagSet { keys, results: results.into(), references, stamp, missing_flags, etag, charge }
    }
}

#[derive(Clone)]
pub struct FlagSet {
    keys: Rc<KeyTable>,
    results: Box<[Interned]>,
    references: SharedList<ResultRef>,
    stamp: Stamp,
    missing_flags: BTreeMap<Key, MissingFlag>,
    etag: Option<String>,
    charge: Rc<Charge>,
}

impl FlagSet {
    /// A key that a whole set lacks does not exist, which needs no request to learn.
    #[inline]
    pub fn get(&self, key: &[u8]) -> Option<(&Interned, Stamp)> {
        match self.missing_flags.get(key) {
            None => Some((self.listed(key).unwrap_or(&Interned::NOT_FOUND), self.stamp)),
            Some(MissingFlag::Failed { last_good }) => {
                last_good.as_ref().map(|c| (&c.result, c.stamp))
            }
            Some(MissingFlag::Invalidated) => None,
        }
    }

    /// What the reply had under `key`, an error too.
    #[inline]
    fn listed(&self, key: &[u8]) -> Option<&Interned> {
        self.results.get(*self.keys.index.get(key)?)
    }

    pub fn stamp(&self) -> Stamp {
        self.stamp
    }

    pub fn etag(&self) -> Option<&str> {
        self.etag.as_deref()
    }

    /// The same set, which the service has said is not modified.
    pub fn confirmed(self, stamp: Stamp) -> Self {
        Self { stamp, ..self }
    }

    pub(super) fn mark_stale(&mut self) {
        self.stamp.mark_stale();
    }

    pub(super) fn invalidate(&mut self, key: &Key) {
        self.etag = None;
        self.missing_flags.insert(key.clone(), MissingFlag::Invalidated);
    }

    pub fn has_missing_flag(&self) -> bool {
        !self.missing_flags.is_empty()
    }

    pub fn has_invalidated_flag(&self) -> bool {
        self.missing_flags.values().any(|flag| matches!(flag, MissingFlag::Invalidated))
    }

    pub fn same_results(&self, other: &Self) -> bool {
        let is_same = |(key, ours): (&Key, &Interned)| {
            other
                .listed(key.as_bytes())
                .is_some_and(|theirs| theirs.reference() == ours.reference())
        };
        self.results.len() == other.results.len()
            && self.missing_flags.keys().eq(other.missing_flags.keys())
            && self.keys.list.iter().zip(&self.results).all(is_same)
    }

    /// What it would take if it were alone in the cache.
    pub(super) fn bytes(&self) -> usize {
        let mut seen = FnvHashSet::default();
        let distinct = self.results.iter().filter(|result| seen.insert(result.reference().0));
        self.charge.bytes()
            + self.keys.charge.bytes()
            + distinct.map(Interned::bytes).sum::<usize>()
    }

    /// One flag as a caller sees it. `unknown` stands in for a key that was invalidated.
    pub fn serve(
        &self,
        key: &Key,
        stale: bool,
        unknown: ResultRef,
        settings: &Settings,
        now: Time,
    ) -> ResultRef {
        let listed = self.listed(key.as_bytes()).map_or(ResultRef::NOT_FOUND, Interned::reference);
        match self.missing_flags.get(key) {
            None => listed.stale_if(stale),
            Some(MissingFlag::Invalidated) => unknown,
            Some(MissingFlag::Failed { last_good }) => {
                last_good.as_ref().and_then(|good| good.serve(settings, now)).unwrap_or(listed)
            }
        }
    }

    pub fn view(&self, stale: bool, unknown: ResultRef, settings: &Settings, now: Time) -> View {
        let serve = |key: &Key| (key.clone(), self.serve(key, stale, unknown, settings, now));
        View {
            keys: self.keys.list.clone(),
            results: self.references.clone(),
            is_stale: stale,
            exceptions: self.missing_flags.keys().map(serve).collect(),
            rest: ResultRef::NOT_FOUND,
        }
    }
}
