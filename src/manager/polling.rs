//! Loading rules and keeping them current. The last good rules stay in force through any failure.

use std::sync::Arc;

use ahash::HashMap;

use super::fetch::overloaded;
use super::local::Bound;
use super::{
    Action, Loaded, MAX_WAITING_USERS, Manager, Polling, Settlement, Ticket, View, WorkId,
};
use crate::model::{Code, Failure, Key, Millis, Time, UserKey};
use crate::pacing::retry_delay;
use crate::rules::{Problem, RuleSet};

/// A file is checked by `stat`, which follows renames and swapped links and needs no thread.
const FILE_INTERVAL: Millis = 250;

pub struct Load {
    pub id: WorkId,
    began: Time,
    deadline: Millis,
    attempt: u32,
    retried: bool,
    forced: bool,
    /// It makes up for polls missed in a freeze, so awaited reads wait for it.
    catching_up: bool,
    waiters: HashMap<UserKey, HashMap<Option<Key>, Ticket>>,
}

impl Load {
    /// It is far past its deadline, and nobody waits for it.
    fn was_frozen(&self, timeout: Millis, now: Time) -> bool {
        now.since(self.began) >= timeout + timeout.min(250) && self.waiters.is_empty()
    }
}

impl Manager {
    fn poll_interval(&self) -> Option<Millis> {
        match (self.plan.rules?, self.settings.poll_interval) {
            (Polling::Never, _) | (_, 0) => None,
            (Polling::File, interval) => Some(interval.min(FILE_INTERVAL)),
            (Polling::Network, interval) => Some(interval),
        }
    }

    pub(super) fn is_catching_up(&self) -> bool {
        self.local.load.as_ref().is_some_and(|load| load.catching_up)
    }

    pub(super) fn next_poll(&self) -> Option<Millis> {
        let next = self.local.next.filter(|_| self.settings.active);
        let deadline = self.local.load.as_ref().map(|load| load.deadline);
        deadline.or(next.map(|(ended, wait)| ended.mono.saturating_add(wait)))
    }

    /// Reads call this too, since timers stand still in a frozen process.
    #[inline]
    pub(super) fn poll_if_due(&mut self, now: Time) {
        if self.local.next.is_some_and(|(ended, wait)| now.since(ended) >= wait) {
            self.poll(now);
        }
    }

    #[cold]
    fn poll(&mut self, now: Time) {
        let Some((ended, wait)) = self.local.next.filter(|_| self.settings.active) else { return };
        let missed = now.since(ended) >= wait.saturating_mul(2);
        // A load that was frozen in flight would bring old news, or none, so it starts over.
        if self.local.load.as_ref().is_some_and(|load| !load.was_frozen(self.settings.timeout, now))
        {
            return;
        }
        self.start_load(false, now);
        let catching_up = missed && self.local.failures == 0;
        if let Some(load) = &mut self.local.load {
            load.catching_up = catching_up;
        }
        self.report.background |= self.plan.rules == Some(Polling::Network);
    }

    pub(super) fn wake_polling(&mut self, now: Time) {
        match &self.local.load {
            Some(load) if load.deadline <= now.mono => {
                self.end_load(Err(Failure::timeout(self.settings.timeout)), now);
            }
            Some(_) => {}
            None => self.poll_if_due(now),
        }
    }

    /// Starts a load. One that is under way starts over, with its id and its waiters.
    pub(super) fn start_load(&mut self, forced: bool, now: Time) {
        let deadline = now.mono + self.settings.timeout;
        let load = self.local.load.get_or_insert_with(|| Load {
            id: self.work.next_id(),
            began: now,
            deadline,
            attempt: 0,
            retried: false,
            forced,
            catching_up: false,
            waiters: HashMap::default(),
        });
        if load.was_frozen(self.settings.timeout, now) {
            (load.began, load.deadline, load.retried) = (now, deadline, false);
        }
        load.attempt += 1;
        load.forced |= forced;
        self.actions.push_back(Action::Load {
            id: load.id,
            attempt: load.attempt,
            forced: load.forced,
        });
        self.local.backoff.sending(load.id);
        self.stats.requests += u64::from(self.plan.rules == Some(Polling::Network));
    }

    /// Loads now, as `refresh` asks. A request under way is enough unless `anew`.
    pub(super) fn reload(&mut self, anew: bool, now: Time) {
        let may_start = match self.plan.rules {
            None | Some(Polling::Never) => false,
            Some(Polling::File) => true,
            Some(Polling::Network) => {
                (anew || self.local.load.is_none()) && self.local.backoff.refusal(now).is_none()
            }
        };
        if may_start {
            self.start_load(true, now);
        }
    }

    pub(super) fn await_load(
        &mut self,
        user: UserKey,
        key: Option<Key>,
        now: Time,
    ) -> Result<Ticket, Failure> {
        if self.local.load.is_none() {
            // Only a request that failed is worth repeating for a read; polling mends the rest.
            let broken = self.local.error.as_ref().filter(|error| error.code == Code::InvalidRules);
            if let Some(failure) = broken.or(self.local.backoff.refusal(now)) {
                return Err(failure.clone());
            }
            self.start_load(false, now);
        }
        let waiters = &mut self.local.load.as_mut().ok_or_else(overloaded)?.waiters;
        if waiters.len() >= MAX_WAITING_USERS && !waiters.contains_key(&user) {
            return Err(overloaded());
        }
        Ok(*waiters.entry(user).or_default().entry(key).or_insert_with(|| self.work.next_ticket()))
    }

    /// Whether this attempt is the one that the manager waits for.
    pub fn expects_load(&self, id: WorkId, attempt: u32) -> bool {
        self.local.load.as_ref().is_some_and(|load| (load.id, load.attempt) == (id, attempt))
    }

    pub fn handle_standby(&mut self, rules: Arc<RuleSet>, age: Millis, now: Time) {
        let is_newer = self.local.standby.as_ref().is_none_or(|(_, at)| age < now.since(*at));
        if self.local.rules.is_none() && is_newer {
            self.local.standby = Some((rules, now.minus(age)));
        }
    }

    /// Ends the load under way, or takes rules that were read at construction.
    pub fn handle_load(&mut self, loaded: Loaded, now: Time) {
        if let (Err(failure), Some(load)) = (&loaded, &mut self.local.load)
            && !load.retried
            && self.local.backoff.may_retry(failure, now)
        {
            load.retried = true;
            return self.start_load(false, now);
        }
        self.end_load(loaded, now);
    }

    fn end_load(&mut self, loaded: Loaded, now: Time) {
        let load = self.local.load.take();
        let id = load.as_ref().map_or(0, |load| load.id);
        let ticket =
            load.iter().flat_map(|l| l.waiters.values()).find_map(|w| w.values().next()).copied();
        let mut age = 0;
        let error = match loaded {
            Ok((rules, news_age)) => {
                age = news_age;
                // News that lay unread through a freeze is as old as its request.
                if let Some(load) =
                    load.as_ref().filter(|l| now.since(l.began) > self.settings.timeout)
                {
                    age += now.since(load.began);
                }
                self.accept(rules, now.minus(age))
            }
            Err(failure) => Some(self.reject(id, failure, now)),
        };
        self.local.backoff.ended(id);
        if let Some(failure) = &error
            && (failure.code != Code::InvalidRules || error != self.local.error)
        {
            self.notify(failure, ticket);
        }
        self.report.changed |= error != self.local.error;
        self.local.error = error;
        self.schedule_poll(now.minus(age));

        let Some(load) = load else { return };
        self.actions.push_back(Action::Finish(id));
        for (user, waiters) in load.waiters {
            for (key, ticket) in waiters {
                let settlement = self.settle_locally(&user, key);
                self.report.settled.push((ticket, settlement));
            }
        }
        if self.local.failures == 0 {
            self.start_audit(now);
        }
    }

    /// Gives what is wrong with the rules that are now in force.
    fn accept(&mut self, rules: Option<Arc<RuleSet>>, at: Time) -> Option<Failure> {
        self.local.backoff.succeeded();
        (self.local.failures, self.local.standby) = (0, None);
        if let Some(rules) = rules {
            self.install(rules, at);
        }
        let rules = self.local.rules.as_mut()?;
        rules.at = at;
        Problem::summarize(rules.set.problems())
    }

    fn reject(&mut self, id: WorkId, failure: Failure, now: Time) -> Failure {
        self.local.failures = self.local.failures.saturating_add(1);
        if self.plan.rules == Some(Polling::Network) {
            self.stats.failures += 1;
            self.local.backoff.failed(id, &failure, now, &mut self.random);
        }
        if let Some((rules, at)) = self.local.standby.take() {
            self.install(rules, at);
        }
        failure
    }

    fn install(&mut self, set: Arc<RuleSet>, at: Time) {
        let results = set.results().iter().map(|r| self.results.intern(r.clone())).collect();
        self.report.changed |=
            self.local.rules.as_ref().is_none_or(|old| old.set.text() != set.text());
        self.local.rules = Some(Bound { set, results, at });
    }

    pub(super) fn schedule_poll(&mut self, from: Time) {
        let mut wait = self.poll_interval();
        if self.plan.rules == Some(Polling::Network) {
            // Jitter only shortens the wait, so that rules are never older than the interval.
            wait = wait.map(|interval| interval - self.random.u64(..=interval / 10));
            if let Some(step) = self.local.failures.checked_sub(1) {
                let retry = retry_delay(step, &mut self.random);
                let soonest = wait.map_or(retry, |wait| wait.min(retry));
                wait = Some(soonest.max(self.local.backoff.left(from)));
            }
        }
        self.local.next = wait.map(|wait| (from, wait));
    }

    fn settle_locally(&mut self, user: &UserKey, key: Option<Key>) -> Settlement {
        let settled = match &key {
            Some(key) => self.evaluate(key.as_bytes(), &user.user(), &mut ()).map(Settlement::Flag),
            None => self.local_view(user).map(Settlement::View),
        };
        settled.unwrap_or_else(|| {
            let missing = || Failure::new(Code::InvalidRules, "no rules have been loaded");
            let failure = self.local.error.clone().unwrap_or_else(missing);
            let error = self.results.failed(&failure).reference();
            key.map_or_else(
                || Settlement::View(View::of(Vec::new(), error)),
                |_| Settlement::Flag(error),
            )
        })
    }
}
