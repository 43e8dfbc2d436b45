//! Reads that rules in the process answer.

use std::sync::Arc;

use indexmap::IndexMap;

use super::polling::Load;
use super::results::Interned;
use super::{Answer, Manager, Mode, ResultRef, View, WorkId};
use crate::model::{Failure, Key, Millis, Read, Time, User, UserKey};
use crate::pacing::Backoff;
use crate::rules::{Observer, RuleSet, Verdict};

/// Rules, with every result that they can give already known to the front.
pub struct Bound {
    pub set: Arc<RuleSet>,
    pub results: Vec<Interned>,
    /// When the source last confirmed them.
    pub at: Time,
}

#[derive(Default)]
pub struct Local {
    pub rules: Option<Bound>,
    /// A backup and its time, for when the first load fails.
    pub standby: Option<(Arc<RuleSet>, Time)>,
    pub load: Option<Load>,
    /// When the last load ended, and how long after it the next is due.
    pub next: Option<(Time, Millis)>,
    /// Loads that failed in a row.
    pub failures: u32,
    /// Apart from the service's: a bad API key must not pause remote evaluation.
    pub backoff: Backoff,
    pub error: Option<Failure>,
}

impl Local {
    pub fn load_id(&self) -> Option<WorkId> {
        self.load.as_ref().map(|load| load.id)
    }
}

impl Manager {
    /// `None` leaves the read to the service.
    #[inline]
    pub(super) fn read_local(
        &mut self,
        read: Read,
        mode: Mode,
        now: Time,
    ) -> Option<Answer<ResultRef>> {
        self.poll_if_due(now);
        if self.local.rules.is_none() || (mode == Mode::Await && self.is_catching_up()) {
            return self.read_without_rules(read, mode, now);
        }
        let bytes =
            if read.user.is_empty() { self.cache.default_user().bytes() } else { read.user };
        let Some(user) = User::parse(bytes) else { return Some(Answer::Ready(self.refuse_user())) };
        let result = self.evaluate(read.key, &user, &mut ())?;
        if self.plan.service.is_some() {
            self.audit.saw(bytes);
        }
        self.stats.hits += 1;
        Some(Answer::Ready(result))
    }

    #[cold]
    fn read_without_rules(
        &mut self,
        read: Read,
        mode: Mode,
        now: Time,
    ) -> Option<Answer<ResultRef>> {
        if self.plan.service.is_some() {
            return None;
        }
        self.stats.misses += 1;
        let Some(user) = self.user_key(read.user) else {
            return Some(Answer::Ready(self.refuse_user()));
        };
        let waiting = match mode {
            Mode::Await => {
                self.await_load(user, Some(Key::from_bytes(read.key)), now).map(Answer::Waiting)
            }
            Mode::Now => self.local.error.clone().map_or(Ok(Answer::Loading), Err),
        };
        Some(
            waiting
                .unwrap_or_else(|failure| Answer::Ready(self.results.failed(&failure).reference())),
        )
    }

    pub(super) fn read_all_local(&mut self, user: &UserKey, now: Time) -> Option<Answer<View>> {
        self.plan.rules?;
        self.poll_if_due(now);
        if self.is_self_sufficient() && !self.is_catching_up() {
            self.stats.hits += 1;
            if self.plan.service.is_some() {
                self.audit.saw(user.bytes());
            }
            return self.local_view(user).map(Answer::Ready);
        }
        if self.plan.service.is_some() {
            return None;
        }
        self.stats.misses += 1;
        Some(match self.await_load(user.clone(), None, now) {
            Ok(ticket) => Answer::Waiting(ticket),
            Err(failure) => {
                Answer::Ready(View::of(Vec::new(), self.results.failed(&failure).reference()))
            }
        })
    }

    /// Whether the rules in force give every flag.
    pub(super) fn is_self_sufficient(&self) -> bool {
        self.local.rules.as_ref().is_some_and(|rules| rules.set.is_complete())
            && !self.audit.distrusts_any()
    }

    /// What the rules give, if they settle the flag.
    #[inline]
    pub(super) fn evaluate(
        &self,
        key: &[u8],
        user: &User,
        observer: &mut impl Observer,
    ) -> Option<ResultRef> {
        let rules = self.local.rules.as_ref().filter(|_| !self.audit.distrusts(key))?;
        match rules.set.evaluate(key, user, self.settings.environment.as_deref(), observer) {
            Verdict::Result(at) => rules.results.get(at as usize).map(Interned::reference),
            Verdict::NotFound => Some(ResultRef::NOT_FOUND),
            Verdict::Unlisted if self.plan.service.is_none() => Some(ResultRef::NOT_FOUND),
            Verdict::Unlisted | Verdict::Remote => None,
        }
    }

    pub(super) fn local_view(&self, user: &UserKey) -> Option<View> {
        let (keys, user) = (self.local.rules.as_ref()?.set.keys().clone(), user.user());
        let result = |key: &Key| self.evaluate(key.as_bytes(), &user, &mut ());
        let results = keys.iter().map(|key| result(key).unwrap_or(ResultRef::NOT_FOUND)).collect();
        Some(View { keys, results, rest: ResultRef::NOT_FOUND })
    }

    /// Puts what the rules settle over the service's view, so that it agrees with single reads.
    pub(super) fn overlay(&self, view: View, user: &UserKey) -> View {
        let Some(rules) = &self.local.rules else { return view };
        let mut flags: IndexMap<_, _> = view.keys.iter().cloned().zip(view.results).collect();
        for key in rules.set.keys().iter() {
            let settled = self.evaluate(key.as_bytes(), &user.user(), &mut ());
            flags.extend(settled.map(|result| (key.clone(), result)));
        }
        View::of(flags.into_iter().collect(), view.rest)
    }
}
