//! From a reply, or a failure, to the cache and the waiters.

use ahash::HashMap;

use super::Remote;
use super::pending::{PendingRequest, Phase, Purpose};
use crate::manager::cache::{Cached, FlagSet, FlagSetBuilder, Stamp};
use crate::manager::context::Context;
use crate::manager::known::KnownFlags;
use crate::manager::messages::{Action, Reply, ReplyFlags, ResultRef, Settlement};
use crate::manager::outbox::ErrorOf;
use crate::manager::results::Interned;
use crate::model::{Failure, Key, Ticket, Time, UserKey, WorkId};

/// What the service gave a self-check's user.
type SelfCheckReply = (UserKey, ReplyFlags);

impl Remote {
    /// [`Remote::send_queued`] must follow, once a self-check's reply has been dealt with.
    pub fn handle_reply(
        &mut self,
        cx: &mut Context,
        known: &impl KnownFlags,
        id: WorkId,
        reply: Result<Reply, Failure>,
        now: Time,
    ) -> Option<SelfCheckReply> {
        let request = self.requests.get_mut(id)?;
        let Phase::Sent(sent) = request.phase() else { return None };
        let left = request.time_left(&cx.settings, now);
        let stamp = |at| Stamp::new(at).stale_if(id <= self.stale_up_to);
        let failure = match reply {
            Ok(Reply::NotModified) if request.previous_set().is_none() => Failure::http(304),
            // A reply that outlived its deadline lay unread, as in a freeze, and is that old.
            Ok(reply) if left == 0 => {
                if self.cache.age(request.user(), now).is_some_and(|age| age < now.since(sent)) {
                    request.mark_outdated();
                }
                return self.succeed(cx, known, id, reply, stamp(sent), now);
            }
            Ok(reply) => return self.succeed(cx, known, id, reply, stamp(now), now),
            Err(failure) => failure,
        };
        // A dead connection is replaced at once; a struggling service gets a moment.
        let wait = if failure.status.is_some() { cx.random.u64(25..75) } else { 0 };
        let user = request.user();
        if failure.is_paced {
            self.throttle.refused(&failure, now);
        } else if !request.was_retried()
            && wait < left
            && self.pauses.may_retry(user, &failure, now)
        {
            self.requests.retry_at(id, now.mono + wait);
            return None;
        } else {
            self.pauses.failed((id, user), &failure, false, now, &mut cx.random);
        }
        self.fail(cx, known, id, failure, now);
        None
    }

    pub(super) fn finish(&mut self, cx: &mut Context, id: WorkId) -> Option<Box<PendingRequest>> {
        let request = self.requests.remove(id)?;
        self.pauses.ended(id, request.user());
        cx.outbox.act(Action::Finish(id));
        Some(request)
    }

    fn succeed(
        &mut self,
        cx: &mut Context,
        known: &impl KnownFlags,
        id: WorkId,
        reply: Reply,
        stamp: Stamp,
        now: Time,
    ) -> Option<SelfCheckReply> {
        let mut request = self.finish(cx, id)?;
        self.pauses.succeeded(request.user());
        self.throttle.succeeded(now);
        self.newest_success = self.newest_success.max(id);
        cx.outbox.set_error(ErrorOf::Request, None);
        let set = match reply {
            Reply::Flags { flags, .. } if request.purpose() == Purpose::SelfCheck => {
                return Some((request.user().clone(), flags));
            }
            Reply::Flags { flags, .. } if !request.wants_all() => {
                self.store_flags(cx, known, &request, flags, stamp, now);
                return None;
            }
            Reply::Flags { flags, etag } => {
                let flags = self.collect_set(cx, &request, flags, now);
                self.cache.build_set(flags, etag, stamp)
            }
            Reply::NotModified => request.replace_previous_set(None)?.confirmed(stamp),
        };
        answer_from_set(cx, &mut request, &set, now);
        self.store_set(request.user(), request.is_current().then_some(set));
        None
    }

    fn store_flags(
        &mut self,
        cx: &mut Context,
        known: &impl KnownFlags,
        request: &PendingRequest,
        flags: ReplyFlags,
        stamp: Stamp,
        now: Time,
    ) {
        let mut flags: HashMap<_, _> = flags.into_iter().collect();
        for (key, ticket) in request.wanted() {
            let result = match flags.remove(key).transpose() {
                Ok(found) => {
                    let result = found.map_or(Interned::NOT_FOUND, |r| cx.results.intern(r));
                    let reference = result.reference();
                    self.recent_failures.forget(request.user(), Some(key));
                    if request.is_current() {
                        self.cache.put(request.user(), key.clone(), Cached { result, stamp });
                    }
                    reference
                }
                Err(failure) => {
                    let error = self.fail_flag(cx, request, key, failure, now).reference();
                    self.last_good_for(cx, known, request, key, now).unwrap_or(error)
                }
            };
            if let Some(ticket) = ticket {
                cx.outbox.settle(ticket, Settlement::Flag(result));
            }
        }
    }

    fn collect_set(
        &mut self,
        cx: &mut Context,
        request: &PendingRequest,
        flags: ReplyFlags,
        now: Time,
    ) -> FlagSetBuilder {
        let mut set = FlagSetBuilder::default();
        for (key, outcome) in flags {
            match outcome {
                Ok(result) => set.add(key, cx.results.intern(result)),
                Err(failure) => {
                    let last_good = self.cache.peek(request.user().bytes(), key.as_bytes());
                    let last_good = last_good.or_else(|| request.last_good(&key));
                    let error = self.fail_flag(cx, request, &key, failure, now);
                    set.add_failed(key, error, last_good);
                }
            }
        }
        set
    }

    /// A user's set has arrived; it is `None` if its request is outdated.
    pub(super) fn store_set(&mut self, user: &UserKey, set: Option<FlagSet>) {
        self.recent_failures.forget(user, None);
        if let Some(set) = set {
            self.auto_fetch_retry.take_if(|_| user == self.cache.default_user());
            self.cache.put_set(user, set);
        }
    }

    /// One flag failed inside a good reply. The service is up, so nothing pauses.
    fn fail_flag(
        &mut self,
        cx: &mut Context,
        request: &PendingRequest,
        key: &Key,
        failure: Failure,
        now: Time,
    ) -> Interned {
        let error = cx.results.failed(&failure);
        self.recent_failures.record(request.user(), Some(key), error.clone(), now);
        report_error(cx, failure, request.any_ticket());
        error
    }

    pub(super) fn fail(
        &mut self,
        cx: &mut Context,
        known: &impl KnownFlags,
        id: WorkId,
        failure: Failure,
        now: Time,
    ) {
        let ticket = self.requests.get(id).and_then(PendingRequest::any_ticket);
        cx.stats.failures += 1;
        self.fail_waiters(cx, known, id, &failure, now);
        report_error(cx, failure, ticket);
    }

    /// Ends a request with the last good values, or else with `failure`.
    pub(super) fn fail_waiters(
        &mut self,
        cx: &mut Context,
        known: &impl KnownFlags,
        id: WorkId,
        failure: &Failure,
        now: Time,
    ) {
        let Some(mut request) = self.finish(cx, id) else { return };
        let error = cx.results.failed(failure);
        if request.wants_all() && request.is_current() {
            self.recent_failures.record(request.user(), None, error.clone(), now);
        }
        for (key, ticket) in request.wanted() {
            if request.is_current() {
                self.recent_failures.record(request.user(), Some(key), error.clone(), now);
            }
            if let Some(ticket) = ticket {
                let good = self.last_good_for(cx, known, &request, key, now);
                cx.outbox.settle(ticket, Settlement::Flag(good.unwrap_or(error.reference())));
            }
        }
        if let Some(ticket) = request.take_ticket(None) {
            let (user, carried) = (request.user(), request.previous_set());
            let view = self.last_good_view(cx, user, carried, error.reference(), now);
            cx.outbox.settle(ticket, Settlement::View(view));
        }
    }

    fn last_good_for(
        &self,
        cx: &Context,
        known: &impl KnownFlags,
        request: &PendingRequest,
        key: &Key,
        now: Time,
    ) -> Option<ResultRef> {
        let carried = request.last_good(key).and_then(|good| good.serve(&cx.settings, now));
        self.last_good(cx, known, request.user(), key, carried, now)
    }
}

/// Answers every waiter of `request`.
pub(super) fn answer_from_set(
    cx: &mut Context,
    request: &mut PendingRequest,
    set: &FlagSet,
    now: Time,
) {
    for (key, ticket) in request.take_flag_tickets() {
        let result = set.serve(key, false, ResultRef::NOT_FOUND, &cx.settings, now);
        cx.outbox.settle(ticket, Settlement::Flag(result));
    }
    if let Some(ticket) = request.take_ticket(None) {
        let view = set.view(false, ResultRef::NOT_FOUND, &cx.settings, now);
        cx.outbox.settle(ticket, Settlement::View(view));
    }
}

fn report_error(cx: &mut Context, failure: Failure, ticket: Option<Ticket>) {
    cx.outbox.notify(&failure, ticket);
    cx.outbox.set_error(ErrorOf::Request, Some(failure));
}
