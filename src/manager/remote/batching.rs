//! From a miss to a closed batch: deduplication, batching and prefetching.

use super::Remote;
use super::pending::{Phase, Purpose};
use crate::manager::context::Context;
use crate::manager::known::KnownFlags;
use crate::manager::messages::Action;
use crate::manager::settings::{Freshness, KeysPerRequest};
use crate::manager::work::{MAX_WAITING_USERS, overloaded};
use crate::model::{Failure, Key, Time, UserKey, WorkId};

fn max_keys(cx: &Context) -> usize {
    match cx.capabilities.service {
        Some(KeysPerRequest::UpTo(most)) => most,
        _ => usize::MAX,
    }
}

impl Remote {
    /// Finds the request that will bring `key`, starting one if need be, and says if it is new.
    pub(super) fn join_request(
        &mut self,
        cx: &mut Context,
        user: &UserKey,
        key: Option<&Key>,
        purpose: Purpose,
        now: Time,
    ) -> Result<(WorkId, bool), Failure> {
        let (mut open, mut overtaken, mut is_waiting) = (None, None, false);
        for (id, request) in self.requests.of_user(user) {
            is_waiting = true;
            // A request from before a freeze is about to time out, and must not take us along.
            if !request.is_current() || request.time_left(&cx.settings, now) == 0 {
                continue;
            }
            let may_be_shared = cx.capabilities.shared_cache && request.purpose() < purpose;
            if request.covers(key) && !may_be_shared {
                cx.stats.deduplicated += 1;
                return Ok((id, false));
            }
            let has_room = key.is_none() || request.key_count() < max_keys(cx);
            if request.phase() == Phase::Gathering && has_room {
                open = Some(id);
            } else if request.covers(key) {
                overtaken = Some(id);
            }
        }
        if let Some(refusal) = self.pauses.refusal(user, now)
            && !cx.capabilities.shared_cache
        {
            return Err(refusal.clone());
        }
        if !is_waiting && self.requests.users().len() >= MAX_WAITING_USERS {
            return Err(overloaded());
        }
        // Its reply must not be stored on top of the newer one.
        if let Some(older) = overtaken.and_then(|id| self.requests.get_mut(id)) {
            older.mark_outdated();
        }
        let id = open.unwrap_or_else(|| self.start_request(cx, user, purpose));
        cx.outbox.begun_request = open.is_none().then_some(id);
        // A user with a set is refreshed as a set, which is one request too.
        let all = cx.settings.prefetch_all || self.cache.peek_set(user.bytes()).is_some();
        if let Some(request) = self.requests.get_mut(id) {
            request.raise_purpose(purpose);
            key.into_iter().for_each(|key| request.want(key.clone()));
            request.want_all_if(all || key.is_none());
        }
        Ok((id, open.is_none()))
    }

    /// Asks for every flag of `user`. The reply is handed back, and not stored.
    pub fn start_self_check(&mut self, cx: &mut Context, user: &UserKey) {
        self.start_request(cx, user, Purpose::SelfCheck);
        cx.outbox.background_if(true);
    }

    fn start_request(&mut self, cx: &mut Context, user: &UserKey, purpose: Purpose) -> WorkId {
        let id = cx.work.next_id();
        if self.requests.start(id, user, purpose) {
            cx.outbox.act(Action::EndTurn);
        }
        id
    }

    /// Deadlines start here and not at the read, so that a long synchronous start-up does not use
    /// up the time of a request that could not yet be sent.
    pub fn handle_turn_end(&mut self, cx: &mut Context, known: &impl KnownFlags, now: Time) {
        for id in self.requests.end_turn(now) {
            match cx.settings.batch_window {
                0 => self.close_batch(cx, known, id, now),
                window => self.requests.set_alarm(id, now.mono + window.min(cx.settings.timeout)),
            }
        }
        self.send_queued(cx, known, now);
    }

    pub(super) fn close_batch(
        &mut self,
        cx: &mut Context,
        known: &impl KnownFlags,
        id: WorkId,
        now: Time,
    ) {
        self.add_prefetch(cx, known, id, now);
        let Some(request) = self.requests.get_mut(id) else { return };
        let takes_one = cx.capabilities.service == Some(KeysPerRequest::OneOrAll);
        request.want_all_if(takes_one && request.key_count() > 1);
        let (purpose, left) = (request.purpose(), request.time_left(&cx.settings, now));
        if cx.capabilities.shared_cache && purpose != Purpose::SelfCheck {
            let fresh_for = if purpose == Purpose::Read { cx.settings.fresh_for() } else { 0 };
            let lease = fresh_for > 0 && self.pauses.refusal(request.user(), now).is_none();
            cx.outbox.act(Action::Lookup { id, query: request.query(), fresh_for, lease });
            self.requests.mark_looking_up(id);
        } else {
            let set = self.cache.peek_set(request.user().bytes());
            let tagged = set.filter(|set| set.etag().is_some() && request.wants_all());
            request.replace_previous_set(tagged.cloned());
            self.requests.enqueue(id);
        }
        self.requests.set_alarm(id, now.mono + left);
    }

    /// Adds the prefetch keys that are neither fresh nor on their way.
    fn add_prefetch(&mut self, cx: &Context, known: &impl KnownFlags, id: WorkId, now: Time) {
        let Some(request) = self.requests.get(id).filter(|r| !r.wants_all()) else { return };
        let user = request.user();
        let needed = |key: &&Key| {
            let cached = self.cache.peek(user.bytes(), key.as_bytes());
            cached.is_none_or(|c| c.stamp.freshness(&cx.settings, now) != Freshness::Fresh)
                && !self.requests.will_bring(user, Some(key))
                && known.get(key, user, now).is_none()
        };
        let keys: Vec<_> = cx.settings.prefetch.iter().filter(needed).cloned().collect();
        let Some(request) = self.requests.get_mut(id).filter(|_| !keys.is_empty()) else { return };
        keys.into_iter().for_each(|key| request.want(key));
        // Asking for everything keeps it one request.
        request.want_all_if(request.key_count() > max_keys(cx));
    }
}
