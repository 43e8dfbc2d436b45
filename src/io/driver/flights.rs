//! The I/O of flights: the fleet's cache, then the service.

use super::{Driver, Message};
use crate::io::fleet::{Look, News};
use crate::manager::{Query, Reply, SharedFlags};
use crate::model::WorkId;
use crate::model::{Failure, Key, Millis, Ticket, Time, UserKey};

impl Driver {
    pub(super) fn send(&mut self, id: WorkId, query: Query, retry: bool) {
        let Some(evaluator) = self.evaluator.clone() else { return };
        if let Some(receipt) = self.receipts.get_mut(&id) {
            receipt.narrow(query.keys.clone());
        }
        let http = self.http.clone();
        let ask = async move {
            let request = |form| evaluator.request(&query, form);
            let response = http.send_either(evaluator.forms(), request, retry).await;
            Message::Reply(id, response.and_then(|response| evaluator.parse(&query, &response)))
        };
        self.tasks.spawn(id, ask, move |failure| Message::Reply(id, Err(failure)));
    }

    pub(super) fn look(&mut self, id: WorkId, query: Query, fresh_for: Millis, lease: bool) {
        let Some((fleet, _)) = &self.fleet else { return };
        // Rebuilt once it is mostly of users who have gone, which is seldom enough to cost little.
        let stats = self.manager.stats();
        if self.digests.len() > 2 * (stats.cache_size + stats.in_flight) + 64 {
            self.digests =
                self.manager.users().map(|user| (fleet.digest(user), user.clone())).collect();
        }
        self.digests.insert(fleet.digest(&query.user), query.user.clone());

        let (fleet, inbox) = (fleet.clone(), self.tasks.inbox.clone());
        let look = Look::new(self.manager.settings(), fresh_for, lease);
        let message = move |shared, last, receipt| Message::Shared { id, shared, last, receipt };
        let find = async move {
            let meanwhile = |shared| inbox.post(message(shared, false, None));
            let (shared, receipt) = fleet.find_flags(&query, look, meanwhile).await;
            message(shared, true, receipt)
        };
        self.tasks.spawn(id, find, move |_| message(SharedFlags::default(), true, None));
    }

    pub(super) fn replied(&mut self, id: WorkId, reply: Result<Reply, Failure>, now: Time) {
        let is_news = match &reply {
            Ok(_) => self.manager.may_store(id),
            Err(failure) => failure.is_rate_limit(),
        };
        if is_news && let Some(receipt) = self.receipts.remove(&id) {
            let store = receipt.store_flags(&reply);
            self.chore(Some(id), store, now);
        }
        self.manager.handle_reply(id, reply, now);
    }

    /// Drops cached results, here at once and in the fleet by the time the ticket settles.
    pub fn invalidate(
        &mut self,
        key: Option<&Key>,
        user: Option<&UserKey>,
        now: Time,
    ) -> Option<Ticket> {
        self.manager.invalidate(key, user);
        let (fleet, _) = self.fleet.as_ref()?;
        let tell = fleet.invalidate(key, user, self.manager.settings());
        self.chore(None, tell, now);
        self.manager.flush()
    }

    /// With `clear`, everything is invalidated first.
    pub fn refresh(&mut self, clear: bool, now: Time) -> Option<Ticket> {
        let cleared = clear.then(|| self.invalidate(None, None, now)).flatten();
        self.manager.refresh(clear, now).or(cleared)
    }

    pub(super) fn heard(&mut self, news: News) {
        match news {
            News::Invalidated { key, user: None } => self.manager.invalidate(key.as_ref(), None),
            News::Invalidated { key, user: Some(digest) } => {
                if let Some(user) = self.digests.get(&digest) {
                    self.manager.invalidate(key.as_ref(), Some(user));
                }
            }
            News::Down(failure) => {
                self.manager.warn(failure);
                self.manager.mark_all_stale();
            }
            News::Missed => self.manager.mark_all_stale(),
        }
    }
}
