//! Taking results from the shared cache. They keep their true age, and never undo something newer
//! that this process has.

use super::Remote;
use super::pending::{PendingRequest, Phase, Purpose};
use super::replies::answer_from_set;
use crate::manager::cache::{Cached, FlagSet, FlagSetBuilder, Stamp};
use crate::manager::context::Context;
use crate::manager::known::KnownFlags;
use crate::manager::messages::{Settlement, SharedFlags};
use crate::manager::settings::Freshness;
use crate::model::{FlagResult, Key, Millis, Time, WorkId};

impl Remote {
    pub fn handle_shared(
        &mut self,
        cx: &mut Context,
        known: &impl KnownFlags,
        id: WorkId,
        shared: SharedFlags,
        last: bool,
        now: Time,
    ) {
        if let Some(pause) = shared.pause {
            self.pauses.rate_limited(pause, now);
        }
        if self.requests.get(id).map(PendingRequest::phase) != Some(Phase::LookingUp) {
            return;
        }
        let is_done = match shared.set {
            Some((flags, age)) => {
                let mut set = FlagSetBuilder::default();
                flags.into_iter().for_each(|(key, result)| set.add(key, cx.results.intern(result)));
                let set = self.cache.build_set(set, None, Stamp::new(now.minus(age)));
                self.take_shared_set(cx, id, set, age, now)
            }
            None => {
                shared.flags.into_iter().for_each(|flag| self.take_shared_flag(cx, id, flag, now));
                self.requests.get(id).is_some_and(|r| !r.wants_all() && r.key_count() == 0)
            }
        };
        if is_done {
            self.finish(cx, id);
        } else if last {
            self.requests.enqueue(id);
        }
        self.send_queued(cx, known, now);
    }

    fn take_shared_flag(
        &mut self,
        cx: &mut Context,
        id: WorkId,
        (key, result, age): (Key, FlagResult, Millis),
        now: Time,
    ) {
        let Some(request) = self.requests.get_mut(id) else { return };
        let cached =
            Cached { result: cx.results.intern(result), stamp: Stamp::new(now.minus(age)) };
        let ours = self.cache.peek(request.user().bytes(), key.as_bytes());
        if ours.is_some_and(|ours| {
            ours.stamp.age(now) < age && ours.result.reference() != cached.result.reference()
        }) {
            return;
        }
        let freshness = cached.stamp.freshness(&cx.settings, now);
        if request.keep_shared_last_good(&key, &cached) {
            if freshness <= Freshness::Stale
                && let Some(ticket) = request.take_ticket(Some(&key))
            {
                cx.outbox.settle(ticket, Settlement::Flag(cached.result.reference()));
            }
            cx.outbox.background_if(freshness == Freshness::Stale);
            if freshness == Freshness::Fresh {
                request.drop_key(&key);
            }
        }
        if request.is_current() {
            self.cache.put(request.user(), key, cached);
        }
    }

    /// Says whether the set is fresh enough to end the request.
    fn take_shared_set(
        &mut self,
        cx: &mut Context,
        id: WorkId,
        set: FlagSet,
        age: Millis,
        now: Time,
    ) -> bool {
        let Some(request) = self.requests.get_mut(id) else { return false };
        let (user, is_current) = (request.user().clone(), request.is_current());
        let is_outdated = match self.cache.peek_set(user.bytes()) {
            Some(ours) => ours.stamp().age(now) < age && !ours.same_results(&set),
            None => self.cache.singles(user.bytes()).into_iter().any(|(key, ours)| {
                let theirs = set.get(key.as_bytes()).map(|(result, _)| result.reference());
                ours.stamp.age(now) < age && theirs != Some(ours.result.reference())
            }),
        };
        if is_outdated {
            return false;
        }
        request.replace_previous_set(Some(set.clone()));
        if request.purpose() != Purpose::Read {
            return false;
        }
        let freshness = set.stamp().freshness(&cx.settings, now);
        if freshness <= Freshness::Stale {
            cx.outbox.background_if(freshness == Freshness::Stale);
            answer_from_set(cx, request, &set, now);
            self.store_set(&user, is_current.then_some(set));
        } else if is_current && self.cache.singles(user.bytes()).is_empty() {
            self.cache.put_set(&user, set);
        }
        freshness == Freshness::Fresh
    }
}
