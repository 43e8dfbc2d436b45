//! Sending batches, and trying again.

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
            if self.batches.get(&id).is_some_and(|batch| batch.is_sent) {
                let failure = Failure::timeout(self.settings.request_timeout);
                self.end_attempt(id, Err(failure.into()), now);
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
        self.end_attempt(id, reply, now);
        self.send_ready(now);
    }

    /// Gives up every pending event, and reports them lost.
    pub fn abandon(&mut self) {
        let cause = self.last_problem.as_ref().map(|last| format!(" ({})", last.error));
        let error = format!("the client stopped before delivery{}", cause.unwrap_or_default());
        let problem = Problem::new("CLOSED", error, false);
        self.report.lost.extend((self.pending > 0).then(|| (self.pending, problem.clone())));
        while let Some(&id) = self.batches.keys().next() {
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
            let Some(batch) = self.batches.get_mut(&id) else { continue };
            let (route, retry) = (batch.route, batch.attempts > 0);
            let body = match route {
                Route::Events => format!("[{}]", batch.events),
                _ => batch.events.clone(),
            };
            (batch.is_sent, batch.attempts) = (true, batch.attempts.saturating_add(1));
            self.sent += 1;
            self.backoff.sending(id);
            self.alarms.set(id, now.mono + self.settings.request_timeout);
            self.actions.push_back(Action::Send { id, route, body, retry });
        }
    }

    fn end_attempt(&mut self, id: WorkId, reply: Result<(), Rejection>, now: Time) {
        let Some(batch) = self.batches.get(&id).filter(|batch| batch.is_sent) else { return };
        let (count, attempts) = (batch.count, batch.attempts);
        match reply {
            Ok(()) => {
                self.backoff.succeeded();
                self.last_problem = None;
                self.finish(id, None);
            }
            Err(rejection) if rejection.failure.retryable => {
                self.backoff.failed(id, &rejection.failure, now, &mut self.random);
                self.end_request(id);
                let wait = 25 << attempts.min(5);
                let wait = self.random.u64(wait / 2..=wait);
                self.alarms.set(id, now.mono + wait);
                self.report.delayed.push(self.last_problem.insert(rejection.into()).clone());
            }
            Err(rejection) => {
                let problem = rejection.into();
                self.finish(id, Some(&problem));
                self.report.lost.push((count, problem));
            }
        }
    }

    /// Ends the batch's request, if it has one.
    fn end_request(&mut self, id: WorkId) {
        if self.batches.get_mut(&id).is_some_and(|batch| std::mem::take(&mut batch.is_sent)) {
            self.sent -= 1;
            self.backoff.ended(id);
            self.actions.push_back(Action::Cancel(id));
        }
    }

    /// Removes a batch: delivered, or lost to `problem`.
    pub(super) fn finish(&mut self, id: WorkId, problem: Option<&Problem>) {
        self.end_request(id);
        self.alarms.clear(id);
        let Some(batch) = self.batches.remove(&id) else { return };
        self.pending -= batch.count;
        batch.ids.into_iter().for_each(|given| self.dedup.end(given, problem.is_none()));
        self.inform_waiters(id, batch.count, problem);
    }
}
