//! The I/O of remote evaluation: the shared cache, then the service.

use super::ManagerDriver;
use super::message::Message;
use super::send::send_either;
use crate::driver::host::Host;
use crate::driver::shared_cache::{Lookup, SharedCache, SharedCacheEvent, WritePermit};
use crate::manager::{Query, Reply, SharedFlags};
use crate::model::{Failure, Key, Millis, Ticket, Time, UserKey, WorkId};
use crate::source::Request;

impl<H: Host> ManagerDriver<H> {
    /// Makes the connection to the shared cache a part of init.
    pub(super) fn await_shared_cache(&mut self) {
        let timeout = self.manager.settings().timeout;
        if let Some(connected) = self.shared_cache.as_ref().and_then(|c| c.connecting(timeout)) {
            self.background_task(None, connected, H::now());
        }
    }

    pub(super) fn send(&mut self, id: WorkId, query: Query, retry: bool) {
        let Some(evaluator) = self.evaluator.clone() else { return };
        if let Some(permit) = self.permits.get_mut(&id) {
            permit.narrow(query.keys.clone());
        }
        let (http, trace) = (self.http.clone(), self.traces.get(&id).cloned());
        let ask = async move {
            let traced = trace.as_ref().map(|trace| trace.id);
            let request = |form| Request { traced, ..evaluator.request(&query, form) };
            let response = send_either(&http, evaluator.forms(), request, retry).await;
            Message::Reply(id, response.and_then(|response| evaluator.parse(&query, &response)))
        };
        self.tasks.spawn(id, ask, move |failure| Message::Reply(id, Err(failure)));
    }

    pub(super) fn look_up(&mut self, id: WorkId, query: Query, fresh_for: Millis, lease: bool) {
        let Some(cache) = self.shared_cache.clone() else { return };
        // Rebuilt once it is mostly of users who have gone, which is seldom enough to cost little.
        let stats = self.manager.stats();
        if self.digests.len() > 2 * (stats.cache_size + stats.in_flight) + 64 {
            self.digests =
                self.manager.users().map(|user| (cache.user_digest(user), user.clone())).collect();
        }
        self.digests.insert(cache.user_digest(&query.user), query.user.clone());

        let inbox = self.tasks.inbox().clone();
        let lookup = Lookup::new(self.manager.settings(), fresh_for, lease);
        let message = move |shared, last, permit| Message::Shared { id, shared, last, permit };
        let find = async move {
            let meanwhile = |shared| inbox.post(message(shared, false, None));
            let (shared, permit) = cache.find_flags(&query, lookup, meanwhile).await;
            message(shared, true, permit)
        };
        self.tasks.spawn(id, find, move |_| message(SharedFlags::default(), true, None));
    }

    pub(super) fn handle_reply(&mut self, id: WorkId, reply: Result<Reply, Failure>, now: Time) {
        let is_news = match &reply {
            Ok(_) => self.manager.may_store(id),
            Err(failure) => failure.is_rate_limit(),
        };
        if is_news && let Some(permit) = self.permits.remove(&id) {
            let store = permit.store_flags(&reply);
            self.background_task(Some(id), store, now);
        }
        self.manager.handle_reply(id, reply, now);
    }

    /// Drops cached results, here at once and in the shared cache by the time the ticket settles.
    pub fn invalidate(&mut self, key: Option<&Key>, user: Option<&UserKey>) -> Option<Ticket> {
        self.manager.invalidate(key, user);
        let tell = self.shared_cache.as_ref()?.invalidate(key, user, self.manager.settings());
        self.background_task(None, tell, H::now());
        self.call(|manager, _| manager.flush())
    }

    /// With `clear`, everything is invalidated first.
    pub fn refresh(&mut self, clear: bool) -> Option<Ticket> {
        let cleared = clear.then(|| self.invalidate(None, None)).flatten();
        self.call(|manager, now| manager.refresh(clear, now)).or(cleared)
    }

    pub(super) fn handle_shared_cache_event(&mut self, event: SharedCacheEvent) {
        use SharedCacheEvent::{Down, Invalidated, Missed};
        match event {
            Invalidated { key, user: None } => self.manager.invalidate(key.as_ref(), None),
            Invalidated { key, user: Some(digest) } => {
                if let Some(user) = self.digests.get(&digest) {
                    self.manager.invalidate(key.as_ref(), Some(user));
                }
            }
            Down(failure) => {
                self.manager.report_failure(failure);
                self.manager.mark_all_stale();
            }
            Missed => self.manager.mark_all_stale(),
        }
    }
}
