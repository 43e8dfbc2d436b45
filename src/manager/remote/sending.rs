//! From a closed batch to the service: the queue, pauses and deadlines.

use super::Remote;
use super::pending::{PendingRequest, Phase};
use crate::manager::context::Context;
use crate::manager::known::KnownFlags;
use crate::manager::messages::Action;
use crate::model::{Failure, Time, WorkId};

impl Remote {
    /// Sends queued requests, up to the limit and at the pace. Those in a pause are answered.
    pub fn send_queued(&mut self, cx: &mut Context, known: &impl KnownFlags, now: Time) {
        self.next_turn = None;
        while let Some(id) = self.requests.first_queued()
            && let Some(request) = self.requests.get(id)
        {
            if self.pauses.refusal(request.user(), now).is_none() {
                self.next_turn = self.throttle.next_turn(now);
                if self.next_turn.is_some()
                    || self.requests.sent() >= cx.settings.max_concurrent_requests
                {
                    break;
                }
            }
            self.requests.dequeue_first();
            self.send(cx, known, id, now);
        }
        while self.next_turn.is_some()
            && let Some(refusal) =
                self.throttle.refusal(self.requests.queued(), cx.settings.timeout).cloned()
            && let Some(id) = self.requests.dequeue_last()
        {
            self.fail_waiters(cx, known, id, &refusal, now);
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
        let Some(request) = self.requests.get(id) else { return };
        if let Some(refusal) = self.pauses.refusal(request.user(), now).cloned() {
            return self.fail_waiters(cx, known, id, &refusal, now);
        }
        let left = request.time_left(&cx.settings, now);
        if left == 0 {
            return self.time_out(cx, known, id, now);
        }
        cx.outbox.act(Action::Send { id, query: request.query(), retry: request.was_retried() });
        self.pauses.sending(id, request.user());
        self.throttle.sending();
        self.requests.mark_sent(id, now.mono + left, now);
        cx.stats.requests += 1;
    }

    fn time_out(&mut self, cx: &mut Context, known: &impl KnownFlags, id: WorkId, now: Time) {
        let timeout = cx.settings.timeout;
        let failure = Failure::timeout(timeout);
        // A request that spent its time in our own queue says nothing.
        if let Some(request) = self.requests.get(id)
            && matches!(request.phase(), Phase::Sent(at) if now.since(at) >= timeout / 2)
        {
            let is_users_own = id < self.newest_success;
            self.pauses.failed((id, request.user()), &failure, is_users_own, now, &mut cx.random);
        }
        self.fail(cx, known, id, failure, now);
    }
}
