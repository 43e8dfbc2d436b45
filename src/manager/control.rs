//! Init, refreshes, invalidation, flushes and changes of settings.

use super::known::KnownFlags;
use super::{Manager, Settings, Stats};
use crate::model::{Key, Ticket, Time, UserKey, WorkId};

impl Manager {
    /// Loads rules that are missing, and the default user's flags if `autoFetch` or `refresh` says
    /// so. The ticket settles when that is over, well or not.
    pub fn start(&mut self, refresh: bool, now: Time) -> Option<Ticket> {
        let Self { cx, local, remote } = self;
        if !cx.settings.active {
            return None;
        }
        local.start(cx, now);
        if refresh || cx.settings.auto_fetch {
            remote.fetch_default_user(cx, local, 0, now);
        }
        self.flush()
    }

    /// Asks the source for every flag of `user`. The ticket settles when that is over.
    pub fn fetch_all(&mut self, user: &UserKey, now: Time) -> Option<Ticket> {
        let Self { cx, local, remote } = self;
        if cx.capabilities.service.is_some() && !local.is_complete() {
            let ticket = remote.refresh(cx, user, now);
            if cx.capabilities.rules.is_none() {
                return ticket;
            }
        } else if local.needs_first_load() {
            local.reload(cx, false, now);
        }
        self.flush()
    }

    /// Reloads the rules and the default user's flags; `restart` if a load under way is too old.
    pub fn refresh(&mut self, restart: bool, now: Time) -> Option<Ticket> {
        self.local.reload(&mut self.cx, restart, now);
        self.fetch_all(&self.remote.default_user().clone(), now)
    }

    /// Drops cached results, and keeps replies that are on their way out of the cache.
    pub fn invalidate(&mut self, key: Option<&Key>, user: Option<&UserKey>) {
        self.remote.invalidate(key, user);
    }

    /// An invalidation may have been missed, so every entry is refreshed at its next read.
    pub fn mark_all_stale(&mut self) {
        self.remote.mark_all_stale(&self.cx);
    }

    pub fn configure(&mut self, settings: Settings, user: UserKey, now: Time) {
        let Self { cx, local, remote } = self;
        let old = std::mem::replace(&mut cx.settings, settings);
        local.configure(cx, &old, now);
        remote.configure(cx, local, user, now);
    }

    /// Carries on the counts of the manager that this one replaces.
    pub fn inherit(&mut self, stats: Stats) {
        self.cx.stats = stats;
    }

    /// Sends the counts of reads, if the source keeps metrics, and then flushes.
    pub fn flush_metrics(&mut self, now: Time) -> Option<Ticket> {
        self.local.send_metrics(&mut self.cx, now);
        self.flush()
    }

    /// A ticket that settles when all the work that has begun is over; `None` if there is none.
    ///
    /// It needs no deadline of its own, since each piece of work has one.
    pub fn flush(&mut self) -> Option<Ticket> {
        self.oldest_work().map(|_| self.cx.work.begin_flush())
    }

    /// Keeps `flush` waiting for the driver, which has more to do for work `id`, or for new work.
    pub fn begin_background_task(&mut self, id: Option<WorkId>, now: Time) -> WorkId {
        let Self { cx, remote, .. } = self;
        let left = id.and_then(|id| remote.time_left(cx, id, now)).unwrap_or(cx.settings.timeout);
        let id = id.unwrap_or_else(|| cx.work.next_id());
        cx.work.begin_background_task(id, now.mono + left);
        id
    }

    pub fn end_background_task(&mut self, id: WorkId) {
        self.cx.work.end_background_task(id);
    }
}
