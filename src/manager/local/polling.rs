//! Loading rules and keeping them current. The last good rules stay in force through any failure.

use std::sync::Arc;

use super::Local;
use super::load::Load;
use super::loaded_rules::LoadedRules;
use super::metrics::Metrics;
use super::snapshot::Snapshot;
use crate::manager::context::Context;
use crate::manager::messages::{Action, Loaded};
use crate::manager::outbox::ErrorOf;
use crate::manager::settings::{Polling, Settings};
use crate::model::{Code, Failure, Key, Millis, Ticket, Time, UserKey, WorkId};
use crate::pacing::retry_delay;
use crate::rules::{Problem, RuleSet};

/// A file is checked by `stat`, which follows renames and swapped links and needs no thread.
const FILE_INTERVAL: Millis = 250;

fn poll_interval(cx: &Context) -> Option<Millis> {
    match (cx.capabilities.rules?, cx.settings.poll_interval) {
        (Polling::Never, _) | (_, 0) => None,
        (Polling::File, interval) => Some(interval.min(FILE_INTERVAL)),
        (Polling::Network, interval) => Some(interval),
    }
}

fn uses_network(cx: &Context) -> bool {
    cx.capabilities.rules == Some(Polling::Network)
}

impl Local {
    /// Loads rules that are missing.
    pub fn start(&mut self, cx: &mut Context, now: Time) {
        if let Some(interval) = cx.capabilities.metrics_interval {
            self.metrics.get_or_insert_with(|| Metrics::new(interval, now));
        }
        if self.needs_first_load() && uses_network(cx) && self.backoff.refusal(now).is_none() {
            self.start_load(cx, false, now);
            cx.outbox.background_if(true);
        }
    }

    /// Loads now, as `refresh` asks. A request under way is enough unless `restart`.
    pub fn reload(&mut self, cx: &mut Context, restart: bool, now: Time) {
        let may_start = match cx.capabilities.rules {
            None | Some(Polling::Never) => false,
            Some(Polling::File) => true,
            Some(Polling::Network) => {
                (restart || self.load.is_none()) && self.backoff.refusal(now).is_none()
            }
        };
        if may_start {
            self.start_load(cx, true, now);
        }
    }

    /// A load under way may be older than the change, so another follows it. A document that is
    /// at hand needs no request, and so waits for no pause.
    pub fn handle_change(&mut self, cx: &mut Context, has_document: bool, now: Time) {
        if self.load.is_some() {
            self.change = Some(has_document);
        } else if cx.settings.active && (has_document || self.backoff.refusal(now).is_none()) {
            self.start_load(cx, true, now);
            cx.stats.requests -= u64::from(has_document);
        }
    }

    pub fn handle_compiled(&mut self, cx: &mut Context, now: Time) {
        let is_late = cx.outbox.error(ErrorOf::Load).is_some_and(|e| e.code == Code::Timeout);
        if is_late && self.load.is_none() && self.backoff.rate_limit(now).is_none() {
            self.start_load(cx, false, now);
        }
    }

    pub fn configure(&mut self, cx: &mut Context, old: &Settings, now: Time) {
        if old.poll_interval != cx.settings.poll_interval && cx.capabilities.rules.is_some() {
            self.schedule_poll(cx, now);
        }
    }

    pub fn poll_timeout(&self, cx: &Context) -> Option<Millis> {
        let next = self.next_poll.filter(|_| cx.settings.active);
        let deadline = self.load.as_ref().map(Load::deadline);
        let load = deadline.or(next.map(|(ended, wait)| ended.mono.saturating_add(wait)));
        let rules = self.rules.as_ref().and_then(LoadedRules::poll_timeout);
        [load, rules, self.metrics.as_ref().map(Metrics::poll_timeout)].into_iter().flatten().min()
    }

    pub fn handle_timeout(&mut self, cx: &mut Context, now: Time) {
        self.rules.iter_mut().for_each(|rules| rules.follow_clock(cx, now));
        self.metrics.iter_mut().for_each(|metrics| metrics.handle_timeout(cx, now));
        match &self.load {
            Some(load) if load.deadline() <= now.mono => {
                self.end_load(cx, Err(Failure::timeout(cx.settings.timeout)), now);
            }
            Some(_) => {}
            None => self.poll_if_due(cx, now),
        }
    }

    pub fn handle_stored_rules(&mut self, rules: Arc<RuleSet>, age: Millis, now: Time) {
        let is_newer = self.stored_rules.as_ref().is_none_or(|(_, at)| age < now.since(*at));
        if self.rules.is_none() && is_newer {
            self.stored_rules = Some((rules, now.minus(age)));
        }
    }

    /// Says whether a load that was under way has succeeded.
    pub fn handle_load(&mut self, cx: &mut Context, loaded: Loaded, now: Time) -> bool {
        if let (Err(failure), Some(load)) = (&loaded, &mut self.load)
            && self.backoff.may_retry(failure, now)
            && load.take_retry()
        {
            self.start_load(cx, false, now);
            return false;
        }
        let has_succeeded = self.load.is_some() && loaded.is_ok();
        self.end_load(cx, loaded, now);
        has_succeeded
    }

    /// Reads call this too, since timers stand still in a frozen process.
    #[inline]
    pub(super) fn poll_if_due(&mut self, cx: &mut Context, now: Time) {
        if self.next_poll.is_some_and(|(ended, wait)| now.since(ended) >= wait) {
            self.poll(cx, now);
        }
    }

    #[cold]
    fn poll(&mut self, cx: &mut Context, now: Time) {
        let Some((ended, wait)) = self.next_poll.filter(|_| cx.settings.active) else { return };
        // A load that was frozen in flight would bring old news, or none, so it starts over.
        if self.load.as_ref().is_some_and(|load| !load.was_frozen(cx.settings.timeout, now)) {
            return;
        }
        let catching_up = now.since(ended) >= wait.saturating_mul(2) && self.failures == 0;
        self.start_load(cx, false, now).set_catching_up(catching_up);
        cx.outbox.background_if(uses_network(cx));
    }

    pub(super) fn await_load(
        &mut self,
        cx: &mut Context,
        user: UserKey,
        key: Option<Key>,
        now: Time,
    ) -> Result<Ticket, Failure> {
        if let Some(load) = &mut self.load {
            return load.wait(user, key, &mut cx.work);
        }
        // Only a request that failed is worth repeating for a read; polling mends the rest.
        let broken = cx.outbox.error(ErrorOf::Load).filter(|e| e.code == Code::InvalidRules);
        if let Some(failure) = broken.or(self.backoff.refusal(now)) {
            return Err(failure.clone());
        }
        self.start_load(cx, false, now).wait(user, key, &mut cx.work)
    }

    /// Starts a load. One that is under way starts over, with its id and its waiters.
    fn start_load(&mut self, cx: &mut Context, forced: bool, now: Time) -> &mut Load {
        let timeout = cx.settings.timeout;
        let load = self.load.get_or_insert_with(|| Load::new(cx.work.next_id(), timeout, now));
        cx.outbox.act(load.next_attempt(forced, timeout, now));
        self.backoff.sending(load.id());
        cx.stats.requests += u64::from(uses_network(cx));
        load
    }

    fn end_load(&mut self, cx: &mut Context, loaded: Loaded, now: Time) {
        let load = self.load.take();
        let id = load.as_ref().map_or(0, Load::id);
        let (at, error) = match loaded {
            Ok((rules, age)) => {
                // News that lay unread through a freeze is as old as its request.
                let unread = load.as_ref().map(|load| load.age(now));
                let unread = unread.filter(|age| *age > cx.settings.timeout).unwrap_or(0);
                let at = now.minus(age + unread);
                (at, self.accept(cx, rules, at, now))
            }
            Err(failure) => (now, Some(self.reject(cx, id, failure, now))),
        };
        self.backoff.ended(id);
        if let Some(failure) = &error
            && (failure.code != Code::InvalidRules
                || Some(failure) != cx.outbox.error(ErrorOf::Load))
        {
            cx.outbox.notify(failure, load.as_ref().and_then(Load::any_ticket));
        }
        cx.outbox.set_error(ErrorOf::Load, error);
        self.schedule_poll(cx, at);

        let Some(load) = load else { return };
        cx.outbox.act(Action::Finish(id));
        for (user, tickets) in load.into_waiters() {
            for (key, (ticket, reads)) in tickets {
                self.count_shared_reads(&user, key.as_ref(), reads, now);
                let settlement = self.answer_waiter(cx, &user, key, now);
                cx.outbox.settle(ticket, settlement);
            }
        }
        if let Some(has_document) = self.change.take() {
            self.handle_change(cx, has_document, now);
        }
    }

    /// Gives what is wrong with the rules that are now in force.
    fn accept(
        &mut self,
        cx: &mut Context,
        rules: Option<Arc<RuleSet>>,
        at: Time,
        now: Time,
    ) -> Option<Failure> {
        self.backoff.succeeded();
        (self.failures, self.stored_rules) = (0, None);
        if let Some(rules) = rules {
            self.install(cx, rules, at, now);
        }
        let rules = self.rules.as_mut()?;
        rules.confirm(at);
        Problem::summarize(rules.problems())
    }

    fn reject(&mut self, cx: &mut Context, id: WorkId, failure: Failure, now: Time) -> Failure {
        self.failures = self.failures.saturating_add(1);
        if uses_network(cx) {
            cx.stats.failures += 1;
            self.backoff.failed(id, &failure, now, &mut cx.random);
        }
        if let Some((rules, at)) = self.stored_rules.take() {
            self.install(cx, rules, at, now);
        }
        failure
    }

    fn install(&mut self, cx: &mut Context, set: Arc<RuleSet>, at: Time, now: Time) {
        cx.outbox.changed_if(self.rules.as_ref().is_none_or(|old| old.differs_from(&set)));
        let snapshot = Snapshot::new(cx, set, self.self_check.failed());
        let counts = snapshot.counts.clone();
        self.rules = Some(LoadedRules::new(cx, snapshot, at, now));
        if let Some((metrics, counts)) = self.metrics.as_mut().zip(counts) {
            metrics.follow(cx, counts, now);
        }
    }

    fn schedule_poll(&mut self, cx: &mut Context, from: Time) {
        let mut wait = poll_interval(cx);
        if uses_network(cx) {
            // Jitter only shortens the wait, so that rules are never older than the interval.
            wait = wait.map(|interval| interval - cx.random.u64(..=interval / 10));
            if let Some(step) = self.failures.checked_sub(1) {
                let retry = retry_delay(step, &mut cx.random);
                let soonest = wait.map_or(retry, |wait| wait.min(retry));
                wait = Some(soonest.max(self.backoff.left(from)));
            }
        }
        self.next_poll = wait.map(|wait| (from, wait));
    }
}
