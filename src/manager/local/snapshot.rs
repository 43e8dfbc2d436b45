//! Rules as they are in force at one time. The front may read them long after they are replaced.

use std::collections::BTreeSet;
use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

use crate::manager::context::Context;
use crate::model::{Key, Millis, User};
use crate::rules::{Input, Monitor, Observer, RuleSet, Usage, Verdict};

/// When an evaluation is made, on the wall clock, and whether for an application's own read.
#[derive(Clone, Copy)]
pub enum Occasion {
    Read(Millis),
    Inspection(Millis),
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

    /// Every evaluation passes here: reads, `explain` and the self-check.
    #[inline]
    pub(super) fn evaluate(
        &self,
        key: &[u8],
        user: &User,
        occasion: Occasion,
        observer: &mut impl Observer,
    ) -> Verdict {
        let (now, monitor) = match occasion {
            Occasion::Read(now) => (now, Some(&*self.monitor)),
            Occasion::Inspection(now) => (now, None),
        };
        let environment = self.environment.as_deref();
        self.set.evaluate(key, &Input { user, environment, now, monitor }, observer)
    }

    /// A result, `NotFound`, or `Remote` for a flag that is left to the service.
    #[inline]
    pub fn settle(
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

    /// Of one flag, or of all. `None` for a flag of the service, which is sent the whole user.
    pub fn usage(&self, key: Option<&[u8]>) -> Option<Usage<'_>> {
        let is_remote = |key| {
            self.settle(key, &User::NOBODY, Occasion::Inspection(0), &mut ()) == Verdict::Remote
        };
        (!key.is_some_and(is_remote)).then(|| self.set.usage(key))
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
