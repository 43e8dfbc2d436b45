use std::collections::BTreeSet;
use std::sync::Arc;

use super::snapshot::Snapshot;
use crate::manager::context::Context;
use crate::manager::messages::{NewRules, ResultRef};
use crate::manager::results::Interned;
use crate::model::{FlagResult, Key, Millis, Time};
use crate::rules::{Finding, Problem, ResultIndex, RuleSet};

/// The wall clock may be set, or run on through a freeze, so it is looked at this often.
const MAX_WAIT: Millis = 10_000;

/// Rules, with every result that they can give already known to the front.
pub struct LoadedRules {
    snapshot: Snapshot,
    results: Vec<Interned>,
    /// Results that hold nothing but a payload, which the others name.
    _payloads: Vec<Interned>,
    /// When the source last confirmed them.
    confirmed_at: Time,
    /// The front has heard of all that the clock did to the rules up to this time.
    followed_to: Time,
    /// On the wall clock: when a condition on `$now` next changes, or a flag expires.
    next_event: Option<Millis>,
}

impl LoadedRules {
    pub fn new(cx: &mut Context, snapshot: Snapshot, at: Time, now: Time) -> Self {
        let set = &snapshot.set;
        let mut intern = |result| cx.results.intern_exactly(result);
        let holder = |payload: &Arc<str>| FlagResult::not_found().with_field("payload", payload);
        let payloads: Vec<_> = set.payloads().iter().map(holder).map(&mut intern).collect();
        let results = set.results().iter().map(|(result, payload)| match payload {
            Some(at) => result.with_field("payloadOf", &payloads[*at].reference().0.to_string()),
            None => result.clone(),
        });
        let results = results.map(intern).collect();
        let mut rules = Self {
            snapshot,
            results,
            _payloads: payloads,
            confirmed_at: at,
            followed_to: now,
            next_event: None,
        };
        rules.publish(cx);
        rules.announce(cx, 0, now);
        rules
    }

    /// Tells of the conditions that have changed and the flags that have expired.
    pub fn follow_clock(&mut self, cx: &mut Context, now: Time) {
        let before = std::mem::replace(&mut self.followed_to, now).wall;
        if self.next_event.is_some_and(|event| event <= now.wall) {
            cx.outbox
                .changed_if(self.set().next_change(before) != self.set().next_change(now.wall));
            self.announce(cx, before + 1, now);
        }
    }

    /// When [`LoadedRules::follow_clock`] is due, on the monotonic clock.
    pub fn poll_timeout(&self) -> Option<Millis> {
        let Time { mono, wall } = self.followed_to;
        Some(mono + self.next_event?.saturating_sub(wall).min(MAX_WAIT))
    }

    fn announce(&mut self, cx: &mut Context, from: Millis, now: Time) {
        let warnings = self.set().warnings().iter();
        let due = warnings.clone().filter(|warning| (from..=now.wall).contains(&warning.since));
        cx.outbox.warn_of_rules(due.map(|warning| warning.problem.clone()));
        let later = warnings.map(|warning| warning.since).filter(|since| *since > now.wall);
        self.next_event = later.chain(self.set().next_change(now.wall)).min();
    }

    /// Leaves these flags to the service, and no others.
    pub fn exclude(&mut self, cx: &mut Context, keys: BTreeSet<Key>) {
        if self.snapshot.excluded != keys {
            self.snapshot.excluded = keys;
            self.publish(cx);
        }
    }

    fn publish(&self, cx: &mut Context) {
        cx.outbox.set_rules(NewRules {
            snapshot: self.snapshot.clone(),
            results: self.results.iter().map(Interned::reference).collect(),
            objects: self.set().objects().to_vec(),
        });
    }

    #[inline]
    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    pub fn take_findings(&self) -> Vec<Finding> {
        self.snapshot.monitor.take_findings()
    }

    pub fn warnings(&self, now: Time) -> impl Iterator<Item = &Problem> {
        let warnings = self.set().warnings().iter();
        warnings.filter(move |warning| warning.since <= now.wall).map(|warning| &warning.problem)
    }

    #[inline]
    pub fn reference(&self, at: ResultIndex) -> Option<ResultRef> {
        self.results.get(at as usize).map(Interned::reference)
    }

    /// With its payload.
    pub fn result(&self, at: ResultIndex) -> Option<FlagResult> {
        let (result, payload) = self.set().results().get(at as usize)?;
        let whole = payload.map(|at| result.with_field("payload", &self.set().payloads()[at]));
        Some(whole.unwrap_or_else(|| result.clone()))
    }

    pub fn set(&self) -> &RuleSet {
        &self.snapshot.set
    }

    pub fn keys(&self) -> &[Key] {
        self.set().keys()
    }

    pub fn definition(&self, key: &Key) -> Option<&str> {
        self.set().definition(key)
    }

    pub fn problems(&self) -> &[Problem] {
        self.set().problems()
    }

    pub fn differs_from(&self, other: &RuleSet) -> bool {
        self.set().fingerprint() != other.fingerprint()
    }

    pub fn confirmed_at(&self) -> Time {
        self.confirmed_at
    }

    pub fn confirm(&mut self, at: Time) {
        self.confirmed_at = at;
    }
}
