//! Init, refreshes, invalidation and changes of settings.

use super::flights::{Phase, Purpose};
use super::setbacks::Setbacks;
use super::{Manager, Polling, Settings, Stats, Ticket};
use crate::model::{Key, Millis, Time, UserKey};
use crate::pacing::retry_delay;

impl Manager {
    /// Loads rules that are missing, and the default user's flags if `autoFetch` or `refresh` says
    /// so. The ticket settles when that is over, well or not.
    pub fn start(&mut self, refresh: bool, now: Time) -> Option<Ticket> {
        if !self.settings.active {
            return None;
        }
        let is_missing = self.local.rules.is_none() && self.local.load.is_none();
        if is_missing
            && self.plan.rules == Some(Polling::Network)
            && self.local.backoff.refusal(now).is_none()
        {
            self.start_load(false, now);
            self.report.background = true;
        }
        if refresh || self.settings.auto_fetch {
            self.fetch_default(0, now);
        }
        self.flush()
    }

    fn fetch_default(&mut self, tries: u32, now: Time) {
        self.init_retry = None;
        if self.plan.service.is_none() || self.is_self_sufficient() {
            return;
        }
        let user = self.cache.default_user().clone();
        self.report.background |= self.board(&user, None, Purpose::Read, now).is_ok();
        if self.settings.auto_fetch {
            let wait = retry_delay(tries, &mut self.random).max(self.backoff.left(now));
            self.init_retry = Some((now.mono + wait, tries.saturating_add(1)));
        }
    }

    pub(super) fn next_init(&self) -> Option<Millis> {
        self.init_retry.filter(|_| self.settings.active).map(|(at, _)| at)
    }

    pub(super) fn wake_init(&mut self, now: Time) {
        let Some((_, tries)) = self.init_retry else { return };
        if self.next_init().is_none_or(|at| at > now.mono) {
            return;
        }
        let user = self.cache.default_user().bytes();
        if self.flights.of_user(user).any(|(_, flight)| flight.current && flight.whole) {
            self.init_retry = Some((now.mono + retry_delay(0, &mut self.random), tries));
        } else {
            self.fetch_default(tries, now);
        }
    }

    /// Asks the source for every flag of `user`. The ticket settles when that is over.
    pub fn fetch_all(&mut self, user: &UserKey, now: Time) -> Option<Ticket> {
        if self.plan.service.is_some() && !self.is_self_sufficient() {
            let ticket = self.fetch_awaited(user, None, Purpose::Refresh, now).ok();
            if self.plan.rules.is_none() {
                return ticket;
            }
        } else if self.local.rules.is_none() && self.local.load.is_none() {
            self.reload(false, now);
        }
        self.flush()
    }

    /// Reloads the rules and the default user's flags; `anew` if a load under way is too old.
    pub fn refresh(&mut self, anew: bool, now: Time) -> Option<Ticket> {
        self.reload(anew, now);
        self.fetch_all(&self.cache.default_user().clone(), now)
    }

    /// Drops cached results, and keeps replies that are on their way out of the cache.
    pub fn invalidate(&mut self, key: Option<&Key>, user: Option<&UserKey>) {
        let users = user.map_or_else(|| self.cache.users().cloned().collect(), |u| vec![u.clone()]);
        users.iter().for_each(|user| self.cache.remove(user, key));
        self.setbacks = Setbacks::default();
        for flight in self.flights.iter_mut() {
            if flight.phase != Phase::Gathering
                && user.is_none_or(|user| *user == flight.user)
                && (key.is_none() || flight.covers(key))
            {
                flight.current = false;
            }
        }
    }

    /// Every user that an invalidation could concern.
    pub fn users(&self) -> impl Iterator<Item = &UserKey> {
        self.cache.users().chain(self.flights.users())
    }

    /// An invalidation may have been missed, so every entry is refreshed at its next read.
    pub fn doubt_cache(&mut self) {
        self.cache.doubt_all();
    }

    pub fn configure(&mut self, settings: Settings, user: UserKey, now: Time) {
        let old = std::mem::replace(&mut self.settings, settings);
        self.cache.set_capacity(self.settings.max_cache_size);
        self.cache.set_default_user(user);
        if old.poll_interval != self.settings.poll_interval && self.plan.rules.is_some() {
            self.schedule_poll(now);
        }
        self.send_queued(now);
    }

    /// Carries on the counts of the manager that this one replaces.
    pub fn inherit(&mut self, stats: Stats) {
        (self.stats, self.cache.evictions) = (stats, stats.evictions);
    }
}
