//! Whose requests are held back after failures.
//!
//! A user who keeps failing is paused alone. The service as a whole is paused when several users
//! fail in a row for the first time. Users then probe it in three groups, each at its own pace, so
//! that one who always fails cannot use up the probes of those who would succeed: users who have
//! not failed, users who have, and each user whose own probe has failed.

use ahash::RandomState;
use fastrand::Rng;
use lru::LruCache;

use crate::model::{Failure, Millis, Time, UserKey, WorkId};
use crate::pacing::Backoff;

const REMEMBERED_USERS: usize = 1000;

pub struct Pauses {
    /// Of users who have not failed. Its rate limit holds for everybody.
    service: Backoff,
    /// Of users who have failed, and have no pause of their own.
    after_failure: Backoff,
    /// Those who have failed since their last success.
    users: LruCache<Box<[u8]>, Backoff, RandomState>,
}

impl Default for Pauses {
    fn default() -> Self {
        Self {
            service: Backoff::default(),
            after_failure: Backoff::default(),
            users: LruCache::unbounded_with_hasher(RandomState::new()),
        }
    }
}

/// A property that changes with each request does not make another user.
fn identity(user: &UserKey) -> &[u8] {
    let parsed = user.user();
    if parsed.id().is_some() { &user.bytes()[..parsed.fields_length()] } else { user.bytes() }
}

impl Pauses {
    /// Why nothing may be sent for `user` now, if so.
    pub fn refusal(&self, user: &UserKey, now: Time) -> Option<&Failure> {
        self.service.rate_limit(now).or_else(|| self.of(user).refusal(now))
    }

    pub fn is_service_paused(&self, now: Time) -> bool {
        self.service.refusal(now).is_some()
    }

    pub fn left(&self, user: &UserKey, now: Time) -> Millis {
        self.of(user).left(now).max(self.service.rate_limit_left(now))
    }

    pub fn may_retry(&self, user: &UserKey, failure: &Failure, now: Time) -> bool {
        self.refusal(user, now).is_none() && self.of(user).may_retry(failure, now)
    }

    pub fn sending(&mut self, id: WorkId, user: &UserKey) {
        match self.users.peek_mut(identity(user)) {
            None => self.service.sending(id),
            Some(own) if own.is_paused() => own.sending(id),
            Some(_) => self.after_failure.sending(id),
        }
    }

    pub fn ended(&mut self, id: WorkId, user: &UserKey) {
        let groups = [&mut self.service, &mut self.after_failure];
        groups.into_iter().chain(self.users.peek_mut(identity(user))).for_each(|b| b.ended(id));
    }

    pub fn succeeded(&mut self, user: &UserKey) {
        self.users.pop(identity(user));
        // The service was down, so their failures were probably not their own.
        if self.service.is_paused() {
            self.users.iter_mut().for_each(|(_, own)| own.succeeded());
        }
        self.service.succeeded();
        self.after_failure.succeeded();
    }

    pub fn rate_limited(&mut self, length: Millis, now: Time) {
        self.service.rate_limited(length, &Failure::http(429), now);
    }

    /// With `is_users_own`, the failure says nothing about the service.
    pub fn failed(
        &mut self,
        (id, user): (WorkId, &UserKey),
        failure: &Failure,
        is_users_own: bool,
        now: Time,
        random: &mut Rng,
    ) {
        if failure.is_rate_limit() || failure.blames_request() {
            return self.service.failed(id, failure, now, random);
        }
        let is_first = !self.users.contains(identity(user));
        if is_first && self.users.len() == REMEMBERED_USERS {
            self.users.pop_lru();
        }
        let own = self.users.get_or_insert_mut(identity(user).into(), Backoff::default);
        if self.service.is_probe(id) {
            self.service.failed(id, failure, now, random);
            return own.pause_like(&self.service);
        }
        if self.after_failure.is_probe(id) {
            // Each of these users probes only once, so the next need not wait any longer.
            self.after_failure.pause_briefly(failure, now, random);
            return own.pause_like(&self.after_failure);
        }
        own.failed(id, failure, now, random);
        if is_first && !is_users_own && !self.service.is_paused() {
            self.service.failed(id, failure, now, random);
            self.after_failure.pause_like(&self.service);
        }
    }

    fn of(&self, user: &UserKey) -> &Backoff {
        match self.users.peek(identity(user)) {
            None => &self.service,
            Some(own) if own.is_paused() => own,
            Some(_) => &self.after_failure,
        }
    }
}
