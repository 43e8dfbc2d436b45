//! Rules as they are in force at one time. The front may read them long after they are replaced.

use std::collections::BTreeSet;
use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

use serde::Serialize;

use crate::manager::context::Context;
use crate::model::{Key, Millis, User};
use crate::rules::{Input, Monitor, Observer, ResultIndex, RuleSet, Usage, Verdict};

/// When an evaluation is made, on the wall clock, and whether for an application's own read.
#[derive(Clone, Copy)]
pub enum Occasion {
    Read(Millis),
    Inspection(Millis),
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
    environment: Option<Arc<str>>,
    has_service: bool,
    /// The flags that failed the self-check.
    pub(super) excluded: BTreeSet<Key>,
}

impl Snapshot {
    pub(super) fn new(cx: &Context, set: Arc<RuleSet>, excluded: BTreeSet<Key>) -> Self {
        Self {
            monitor: set.monitor().into(),
            set,
            environment: cx.settings.environment.as_deref().map(Arc::from),
            has_service: cx.capabilities.service.is_some(),
            excluded,
        }
    }

    /// Every evaluation gets its input here: reads, `explain` and the self-check.
    #[inline]
    fn input<'a>(&'a self, user: &'a User<'a>, occasion: Occasion) -> Input<'a> {
        let (now, monitor) = match occasion {
            Occasion::Read(now) => (now, Some(&*self.monitor)),
            Occasion::Inspection(now) => (now, None),
        };
        Input { user, environment: self.environment.as_deref(), now, monitor }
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
    pub fn read(&self, position: usize, user: &User, now: Millis) -> Option<ResultIndex> {
        match self.set.evaluate_at(position, &self.input(user, Occasion::Read(now)), &mut ()) {
            Verdict::Result(at) => Some(at),
            _ => None,
        }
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
        match self.evaluate(key, user, occasion, observer) {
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
