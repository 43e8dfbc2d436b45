//! How often each flag of one version of the rules has given each result.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use ahash::HashMap;
use serde::Deserialize;
use smallvec::SmallVec;

use crate::manager::messages::Tally;
use crate::model::Key;
use crate::rules::{ResultIndex, RuleSet};

/// Keys come from callers, who may make them up.
const MAX_UNKNOWN_KEYS: usize = 1000;

/// Reads that no rules answered, each of which was off.
#[derive(Default)]
pub struct UnknownReads(HashMap<Key, u64>);

impl UnknownReads {
    #[inline(never)]
    pub fn count(&mut self, key: &[u8], reads: u64) {
        if let Some(count) = self.0.get_mut(key) {
            *count += reads;
        } else if self.0.len() < MAX_UNKNOWN_KEYS {
            self.0.insert(Key::from_bytes(key), reads);
        }
    }

    /// `tallies` keeps its size within bounds, however long it stays unsent.
    pub fn drain_into(&mut self, tallies: &mut BTreeMap<Key, Tally>, known_keys: usize) {
        for (key, reads) in self.0.drain() {
            if tallies.len() < known_keys + MAX_UNKNOWN_KEYS || tallies.contains_key(&key) {
                tallies.entry(key).or_default().no += reads;
            }
        }
    }
}

type ByResult = SmallVec<[(ResultIndex, u64); 2]>;

pub struct ReadCounts {
    set: Arc<RuleSet>,
    /// By position.
    flags: RefCell<Vec<ByResult>>,
    unknown: RefCell<UnknownReads>,
}

impl ReadCounts {
    pub fn new(set: Arc<RuleSet>) -> Self {
        let flags = vec![ByResult::new(); set.flag_count()].into();
        Self { set, flags, unknown: RefCell::default() }
    }

    #[inline]
    pub fn count(&self, key: &[u8], position: usize, result: Option<ResultIndex>) {
        let mut flags = self.flags.borrow_mut();
        let Some((counts, result)) = flags.get_mut(position).zip(result) else {
            return self.unknown.borrow_mut().count(key, 1);
        };
        match counts.iter_mut().find(|(counted, _)| *counted == result) {
            Some((_, reads)) => *reads += 1,
            None => counts.push((result, 1)),
        }
    }

    pub fn drain_into(&self, tallies: &mut BTreeMap<Key, Tally>) {
        #[derive(Default, Deserialize)]
        struct Outcome {
            enabled: Option<bool>,
            variant: Option<String>,
        }
        for (position, counts) in self.flags.borrow_mut().iter_mut().enumerate() {
            let Some(key) = self.set.key_at(position) else { continue };
            for (result, reads) in counts.drain(..) {
                let json = self.set.results()[result as usize].0.json();
                let Outcome { enabled, variant } = serde_json::from_str(json).unwrap_or_default();
                let tally = tallies.entry(key.clone()).or_default();
                *if enabled == Some(true) { &mut tally.yes } else { &mut tally.no } += reads;
                if let Some(variant) = variant {
                    *tally.variants.entry(variant).or_default() += reads;
                }
            }
        }
        self.unknown.borrow_mut().drain_into(tallies, self.set.flag_count());
    }
}
