//! Sending parcels, and trying again.

use super::{Action, Problem, Queue, Rejection, Route};
use crate::model::{Failure, Millis, Time, WorkId};

const MAX_CONCURRENT_REQUESTS: usize = 8;

impl Queue {
    pub fn poll_timeout(&self, now: Time) -> Option<Millis> {
        let pause = Some(self.backoff.left(now)).filter(|left| *left > 0 && !self.ready.is_empty());
        [self.alarms.next(), self.next_deadline(), pause.map(|left| now.mono + left)]
            .into_iter()
            .flatten()
            .min()
    }

    pub fn handle_timeout(&mut self, now: Time) {
        while let Some(id) = self.alarms.take_due(now) {
            if self.parcels.get(&id).is_some_and(|parcel| parcel.is_sent) {
                self.land(id, Err(Failure::timeout(self.settings.request_timeout).into()), now);
            } else {
                self.open.take_if(|open| *open == id);
                // A retry goes first, since a flush may be waiting for it alone.
                self.ready.push_front(id);
            }
        }
        self.expire_waiters(now);
        self.send_ready(now);
    }

    pub fn handle_reply(&mut self, id: WorkId, reply: Result<(), Rejection>, now: Time) {
        self.land(id, reply, now);
        self.send_ready(now);
    }

    /// Gives up every pending event, and reports them lost.
    pub fn abandon(&mut self) {
        let cause = self.last_problem.as_ref().map(|last| format!(" ({})", last.error));
        let error = format!("the client stopped before delivery{}", cause.unwrap_or_default());
        let problem = Problem::new("CLOSED", error, false);
        self.report.lost.extend((self.pending > 0).then(|| (self.pending, problem.clone())));
        while let Some(&id) = self.parcels.keys().next() {
            self.finish(id, Some(&problem));
        }
        (self.open, self.ready) = (None, Default::default());
    }

    pub(super) fn send_ready(&mut self, now: Time) {
        while self.sent < MAX_CONCURRENT_REQUESTS
            && !self.ready.is_empty()
            && self.backoff.refusal(now).is_none()
            && let Some(id) = self.ready.pop_front()
        {
            let Some(parcel) = self.parcels.get_mut(&id) else { continue };
            let (route, retry) = (parcel.route, parcel.attempts > 0);
            let body = match route {
                Route::Events => format!("[{}]", parcel.events),
                _ => parcel.events.clone(),
            };
            (parcel.is_sent, parcel.attempts) = (true, parcel.attempts.saturating_add(1));
            self.sent += 1;
            self.backoff.sending(id);
            self.alarms.set(id, now.mono + self.settings.request_timeout);
            self.actions.push_back(Action::Send { id, route, body, retry });
        }
    }

    fn land(&mut self, id: WorkId, reply: Result<(), Rejection>, now: Time) {
        let Some(parcel) = self.parcels.get(&id).filter(|parcel| parcel.is_sent) else { return };
        let (count, attempts) = (parcel.count, parcel.attempts);
        match reply {
            Ok(()) => {
                self.backoff.succeeded();
                self.last_problem = None;
                self.finish(id, None);
            }
            Err(rejection) if rejection.failure.retryable => {
                self.backoff.failed(id, &rejection.failure, now, &mut self.random);
                self.recall(id);
                let rest = 25 << attempts.min(5);
                let rest = self.random.u64(rest / 2..=rest);
                self.alarms.set(id, now.mono + rest);
                self.report.delayed.push(self.last_problem.insert(rejection.into()).clone());
            }
            Err(rejection) => {
                let problem = rejection.into();
                self.finish(id, Some(&problem));
                self.report.lost.push((count, problem));
            }
        }
    }

    /// Ends the parcel's request, if it has one.
    fn recall(&mut self, id: WorkId) {
        if self.parcels.get_mut(&id).is_some_and(|parcel| std::mem::take(&mut parcel.is_sent)) {
            self.sent -= 1;
            self.backoff.ended(id);
            self.actions.push_back(Action::Cancel(id));
        }
    }

    /// Removes a parcel: delivered, or lost to `problem`.
    pub(super) fn finish(&mut self, id: WorkId, problem: Option<&Problem>) {
        self.recall(id);
        self.alarms.clear(id);
        let Some(parcel) = self.parcels.remove(&id) else { return };
        self.pending -= parcel.count;
        parcel.ids.into_iter().for_each(|given| self.dedup.end(given, problem.is_none()));
        self.inform_waiters(id, parcel.count, problem);
    }
}
