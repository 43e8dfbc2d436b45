//! From a closed batch to the service: the queue, pauses and deadlines.

use super::Remote;
use super::pending::{PendingRequest, Phase};
use crate::manager::context::Context;
use crate::manager::known::KnownFlags;
use crate::manager::messages::Action;
use crate::model::{Failure, Time, WorkId};

impl Remote {
    /// Sends queued requests, up to the limit. In a pause it answers them all instead.
    pub fn send_queued(&mut self, cx: &mut Context, known: &impl KnownFlags, now: Time) {
        loop {
            let is_paused = self.backoff.refusal(now).is_some();
            let limit = if is_paused { usize::MAX } else { cx.settings.max_concurrent_requests };
            let Some(id) = self.requests.dequeue(limit) else { break };
            self.send(cx, known, id, now);
        }
    }

    pub fn handle_timeout(&mut self, cx: &mut Context, known: &impl KnownFlags, now: Time) {
        while let Some(id) = self.requests.take_due(now) {
            match self.requests.get(id).map(PendingRequest::phase) {
                Some(Phase::Gathering) => self.close_batch(cx, known, id, now),
                Some(Phase::AwaitingRetry) => self.send(cx, known, id, now),
                _ => self.time_out(cx, known, id, now),
            }
        }
        self.send_queued(cx, known, now);
    }

    fn send(&mut self, cx: &mut Context, known: &impl KnownFlags, id: WorkId, now: Time) {
        if let Some(refusal) = self.backoff.refusal(now).cloned() {
            return self.fail_waiters(cx, known, id, &refusal, now);
        }
        let Some(request) = self.requests.get(id) else { return };
        let left = request.time_left(&cx.settings, now);
        if left == 0 {
            return self.time_out(cx, known, id, now);
        }
        cx.outbox.act(Action::Send { id, query: request.query(), retry: request.was_retried() });
        self.requests.mark_sent(id, now.mono + left, now);
        self.backoff.sending(id);
        cx.stats.requests += 1;
    }

    fn time_out(&mut self, cx: &mut Context, known: &impl KnownFlags, id: WorkId, now: Time) {
        let timeout = cx.settings.timeout;
        let failure = Failure::timeout(timeout);
        // A request says nothing about the service if it spent its time in our own queue, or if
        // a later one has succeeded since.
        if let Some(Phase::Sent(at)) = self.requests.get(id).map(PendingRequest::phase)
            && now.since(at) >= timeout / 2
            && id > self.newest_success
        {
            self.backoff.failed(id, &failure, now, &mut cx.random);
        }
        self.fail(cx, known, id, failure, now);
    }
}
