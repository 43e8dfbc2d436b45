//! The requests in flight, and each step from one [`Phase`] to the next.

mod request;

use std::collections::{BTreeMap, VecDeque};

use ahash::HashMap;
use smallvec::SmallVec;

pub use request::{PendingRequest, Phase, Purpose};

use crate::model::{Key, Millis, Time, UserKey, WorkId};
use crate::pacing::Alarms;

#[derive(Default)]
pub struct PendingRequests {
    by_id: BTreeMap<WorkId, Box<PendingRequest>>,
    by_user: HashMap<UserKey, SmallVec<[WorkId; 2]>>,
    /// The end of a batch window, of the wait for a retry, or of the deadline.
    alarms: Alarms,
    /// Those that began in this turn of the event loop.
    this_turn: Vec<WorkId>,
    /// In order of arrival. It may name requests that have ended.
    queue: VecDeque<WorkId>,
    /// How many count against `maxConcurrentRequests`.
    sent: usize,
}

impl PendingRequests {
    /// Says whether it is the first of this turn.
    pub fn start(&mut self, id: WorkId, user: &UserKey, purpose: Purpose) -> bool {
        self.by_user.entry(user.clone()).or_default().push(id);
        self.by_id.insert(id, Box::new(PendingRequest::new(user.clone(), purpose)));
        self.this_turn.push(id);
        self.this_turn.len() == 1
    }

    /// Starts the deadlines of this turn's requests, and gives their ids.
    pub fn end_turn(&mut self, now: Time) -> Vec<WorkId> {
        let mut ids = std::mem::take(&mut self.this_turn);
        ids.retain(|&id| self.get_mut(id).map(|request| request.began = Some(now)).is_some());
        ids
    }

    pub fn mark_looking_up(&mut self, id: WorkId) {
        let Some(request) = self.get_mut(id) else { return };
        request.phase = Phase::LookingUp;
    }

    pub fn enqueue(&mut self, id: WorkId) {
        let Some(request) = self.get_mut(id) else { return };
        request.phase = Phase::Queued;
        self.queue.push_back(id);
    }

    pub fn first_queued(&mut self) -> Option<WorkId> {
        while !self.by_id.contains_key(self.queue.front()?) {
            self.queue.pop_front();
        }
        self.queue.front().copied()
    }

    pub fn dequeue_first(&mut self) {
        self.queue.pop_front();
    }

    pub fn dequeue_last(&mut self) -> Option<WorkId> {
        self.queue.pop_back()
    }

    pub fn queued(&self) -> usize {
        self.queue.len()
    }

    pub fn sent(&self) -> usize {
        self.sent
    }

    pub fn mark_sent(&mut self, id: WorkId, deadline: Millis, now: Time) {
        let Some(request) = self.by_id.get_mut(&id) else { return };
        request.phase = Phase::Sent(now);
        self.sent += usize::from(!request.retried);
        self.alarms.set(id, deadline);
    }

    /// It keeps its place among the concurrent requests.
    pub fn retry_at(&mut self, id: WorkId, at: Millis) {
        let Some(request) = self.get_mut(id) else { return };
        (request.retried, request.phase) = (true, Phase::AwaitingRetry);
        self.alarms.set(id, at);
    }

    pub fn remove(&mut self, id: WorkId) -> Option<Box<PendingRequest>> {
        self.alarms.clear(id);
        let request = self.by_id.remove(&id)?;
        if matches!(request.phase, Phase::Sent(_) | Phase::AwaitingRetry) {
            self.sent -= 1;
        }
        if let Some(ids) = self.by_user.get_mut(request.user()) {
            ids.retain(|other| *other != id);
            if ids.is_empty() {
                self.by_user.remove(request.user());
            }
        }
        Some(request)
    }

    /// One that is still gathering has asked nothing yet, so its reply will be new enough.
    pub fn invalidate(&mut self, key: Option<&Key>, user: Option<&UserKey>) {
        for request in self.by_id.values_mut() {
            if request.phase != Phase::Gathering
                && user.is_none_or(|user| user == request.user())
                && (key.is_none() || request.covers(key))
            {
                request.mark_outdated();
            }
        }
    }

    pub fn set_alarm(&mut self, id: WorkId, at: Millis) {
        self.alarms.set(id, at);
    }

    pub fn next_alarm(&self) -> Option<Millis> {
        self.alarms.next()
    }

    pub fn take_due(&mut self, now: Time) -> Option<WorkId> {
        self.alarms.take_due(now)
    }

    pub fn get(&self, id: WorkId) -> Option<&PendingRequest> {
        self.by_id.get(&id).map(|request| &**request)
    }

    pub fn get_mut(&mut self, id: WorkId) -> Option<&mut PendingRequest> {
        self.by_id.get_mut(&id).map(|request| &mut **request)
    }

    pub fn of_user(&self, user: &UserKey) -> impl Iterator<Item = (WorkId, &PendingRequest)> {
        let ids = self.by_user.get(user).into_iter().flatten();
        ids.filter_map(|&id| Some((id, self.get(id)?)))
    }

    /// Whether this flag, or with `None` every flag, is on its way to the cache.
    pub fn will_bring(&self, user: &UserKey, key: Option<&Key>) -> bool {
        self.of_user(user).any(|(_, request)| request.is_current() && request.covers(key))
    }

    pub fn users(&self) -> impl ExactSizeIterator<Item = &UserKey> {
        self.by_user.keys()
    }

    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    pub fn oldest(&self) -> Option<WorkId> {
        self.by_id.keys().next().copied()
    }
}
