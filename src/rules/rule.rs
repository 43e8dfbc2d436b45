//! One rule, as every format compiles it.

use std::ops::Range;

use smallvec::SmallVec;

use super::ResultIndex;
use super::bucket::Bucketing;
use super::condition::{Condition, Query};
use crate::model::Key;

#[derive(Debug)]
pub struct Rule {
    /// Its path in the definition, such as `rules[2]`.
    pub place: String,
    pub prerequisites: Vec<Prerequisite>,
    pub conditions: Vec<Condition>,
    pub gates: Vec<Gate>,
    pub serve: Serve,
}

/// What another flag must give the user.
#[derive(Debug)]
pub struct Prerequisite {
    pub key: Key,
    /// If not, the query is a constant, and the flag is not evaluated.
    pub is_read: bool,
    /// Its position, once the flags are linked. One that does not exist has the value null.
    pub flag: Option<usize>,
    /// Is shown an object with that flag's `value`, and its variant under [`Self::VARIANT`].
    pub query: Query,
    /// What the flag gives if it is not met. With nothing, only the rule is skipped.
    pub otherwise: Option<Served>,
}

impl Prerequisite {
    pub const VARIANT: &str = "$variant";
}

/// A rule applies only to the buckets in these ranges.
#[derive(Debug)]
pub struct Gate {
    pub bucketing: Bucketing,
    pub ranges: SmallVec<[Range<u32>; 1]>,
}

impl Gate {
    pub fn below(bucketing: Bucketing, percentage: f64) -> Self {
        Self { ranges: std::iter::once(0..bucketing.bound(percentage)).collect(), bucketing }
    }
}

#[derive(Debug)]
pub enum Serve {
    One(Served),
    /// The first result whose bound is above the bucket, or the last.
    Split(Bucketing, Vec<(u32, Served)>),
    /// The first variation that has the bucket. With none, the rule does not apply.
    Experiment(Bucketing, Vec<Variation>),
    /// What the first of these whose conditions hold serves. They have no gates or prerequisites.
    First(Vec<Rule>),
}

#[derive(Debug)]
pub struct Variation {
    pub buckets: Range<u32>,
    pub served: Served,
    /// The user is in the experiment, and goes on to the next rule.
    pub passes_through: bool,
    /// See [`Assignment::fingerprint`](super::Assignment::fingerprint).
    pub fingerprint: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Served {
    pub result: ResultIndex,
    pub enabled: bool,
    /// A flag that has this one as a prerequisite gives the same.
    pub spreads: bool,
}

impl Served {
    pub fn failed(result: ResultIndex) -> Self {
        Self { result, enabled: false, spreads: true }
    }
}

impl Rule {
    pub fn new(place: impl Into<String>, conditions: Vec<Condition>, serve: Serve) -> Self {
        Self {
            place: place.into(),
            prerequisites: Vec::new(),
            conditions,
            gates: Vec::new(),
            serve,
        }
    }

    pub fn with_gates(self, gates: impl IntoIterator<Item = Gate>) -> Self {
        Self { gates: gates.into_iter().collect(), ..self }
    }

    /// Calls `visit` with this rule and with those inside it.
    pub fn for_each<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        if let Serve::First(inner) = &self.serve {
            inner.iter().for_each(|rule| rule.for_each(visit));
        }
    }

    pub fn for_each_mut(&mut self, visit: &mut impl FnMut(&mut Self)) {
        visit(self);
        if let Serve::First(inner) = &mut self.serve {
            inner.iter_mut().for_each(|rule| rule.for_each_mut(visit));
        }
    }

    /// Its own, without those of the rules inside it.
    pub fn bucketings(&self) -> impl Iterator<Item = &Bucketing> {
        let split = match &self.serve {
            Serve::Split(split, _) | Serve::Experiment(split, _) => Some(split),
            Serve::One(_) | Serve::First(_) => None,
        };
        self.gates.iter().map(|gate| &gate.bucketing).chain(split)
    }

    pub fn bucketings_mut(&mut self) -> impl Iterator<Item = &mut Bucketing> {
        let split = match &mut self.serve {
            Serve::Split(split, _) | Serve::Experiment(split, _) => Some(split),
            Serve::One(_) | Serve::First(_) => None,
        };
        self.gates.iter_mut().map(|gate| &mut gate.bucketing).chain(split)
    }
}
