//! Rules as they are in force at one time. The front may read them long after they are replaced.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

use serde::Serialize;

use super::read_counts::ReadCounts;
use crate::manager::context::Context;
use crate::model::{Key, Millis, User};
use crate::rules::{Assignment, Input, Monitor, Observer, ResultIndex, RuleSet, Usage, Verdict};

/// When an evaluation is made, on the wall clock, and whether for an application's own read.
#[derive(Clone, Copy)]
pub enum Occasion {
    Read(Millis),
    /// Of a user's set, whose number makes every read of it draw the same by chance.
    ReadOfSet(Millis, u64),
    Inspection(Millis),
}

/// A flag by its position. The key is given only for one that has none.
#[derive(Clone, Copy)]
pub struct Located<'a> {
    pub position: usize,
    pub key: &'a [u8],
}

/// What the front must know to read a flag without its key, and with a part of the user.
#[derive(Serialize)]
pub struct Plan<'a> {
    position: Option<usize>,
    usage: Usage<'a>,
}

#[derive(Clone)]
pub struct Snapshot {
    pub(super) set: Arc<RuleSet>,
    pub(super) monitor: Rc<Monitor>,
    pub(super) counts: Option<Rc<ReadCounts>>,
    /// Starts at random, and moves on with each read.
    chance: Cell<u64>,
    environment: Option<Arc<str>>,
    has_service: bool,
    /// The flags that failed the self-check.
    pub(super) excluded: BTreeSet<Key>,
}

impl Snapshot {
    pub(super) fn new(cx: &mut Context, set: Arc<RuleSet>, excluded: BTreeSet<Key>) -> Self {
        Self {
            monitor: set.monitor().into(),
            counts: cx.capabilities.metrics_interval.map(|_| ReadCounts::new(set.clone()).into()),
            chance: cx.random.u64(..).into(),
            set,
            environment: cx.settings.environment.as_deref().map(Arc::from),
            has_service: cx.capabilities.service.is_some(),
            excluded,
        }
    }

    /// Every evaluation gets its input here: reads, `explain` and the self-check.
    #[inline]
    fn input<'a>(&'a self, user: &'a User<'a>, occasion: Occasion) -> Input<'a> {
        let (monitor, last) = (Some(&*self.monitor), self.chance.get());
        let (now, monitor, chance) = match occasion {
            Occasion::Read(now) => (now, monitor, self.chance.replace(last.wrapping_add(1))),
            Occasion::ReadOfSet(now, number) => (now, monitor, !last.wrapping_add(number)),
            Occasion::Inspection(now) => (now, None, last),
        };
        Input { monitor, chance, ..Input::new(user, self.environment.as_deref(), now) }
    }

    #[inline]
    pub(super) fn evaluate(
        &self,
        key: &[u8],
        user: &User,
        occasion: Occasion,
        observer: &mut impl Observer,
    ) -> Verdict {
        self.set.evaluate(key, &self.input(user, occasion), observer)
    }

    /// Reads a flag that has a [`Plan`]. `None` if it does not exist.
    #[inline]
    pub fn read(&self, flag: Located, user: &User, occasion: Occasion) -> Option<ResultIndex> {
        let verdict = self.set.evaluate_at(flag.position, &self.input(user, occasion), &mut ());
        if let Some(counts) = &self.counts {
            counts.count(flag.key, flag.position, verdict.result());
        }
        verdict.result()
    }

    /// The experiments that a read of this flag puts the user in.
    pub fn assignments(&self, position: usize, user: &User) -> Vec<Assignment> {
        let assignments = RefCell::default();
        // No format has both experiments and conditions on the time.
        let input = self.input(user, Occasion::Inspection(0));
        self.set.evaluate_at(
            position,
            &Input { assignments: Some(&assignments), ..input },
            &mut (),
        );
        assignments.into_inner()
    }

    /// A result, `NotFound`, or `Remote` for a flag that is left to the service.
    #[inline]
    pub(super) fn settle(
        &self,
        key: &[u8],
        user: &User,
        occasion: Occasion,
        observer: &mut impl Observer,
    ) -> Verdict {
        if self.excluded.contains(key) {
            return Verdict::Remote;
        }
        let verdict = self.evaluate(key, user, occasion, observer);
        if let (Some(counts), Occasion::Read(_)) = (&self.counts, occasion) {
            counts.count(key, self.set.position(key).unwrap_or(usize::MAX), verdict.result());
        }
        match verdict {
            Verdict::Unlisted if self.has_service => Verdict::Remote,
            Verdict::Unlisted => Verdict::NotFound,
            verdict => verdict,
        }
    }

    /// For one flag, or for all. `None` for a flag of the service, which is sent the whole user.
    pub fn plan(&self, key: Option<&[u8]>) -> Option<Plan<'_>> {
        let settle = |key| self.settle(key, &User::NOBODY, Occasion::Inspection(0), &mut ());
        (key.map(settle) != Some(Verdict::Remote)).then(|| Plan {
            position: key.and_then(|key| self.set.position(key)),
            usage: self.set.usage(key),
        })
    }

    /// Whether these rules alone give every flag of every user.
    #[inline]
    pub fn is_complete(&self) -> bool {
        self.set.is_complete() && self.excluded.is_empty()
    }

    pub fn has_experiments(&self) -> bool {
        self.set.has_experiments()
    }

    #[inline]
    pub fn has_findings(&self) -> bool {
        self.monitor.has_findings()
    }

    /// About how much memory it keeps.
    pub fn bytes(&self) -> usize {
        8 * self.set.text().len()
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_tuple("Snapshot").field(&self.set.fingerprint()).finish()
    }
}
