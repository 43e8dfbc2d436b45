//! Evaluation by a service: its cached results, and the requests that bring them.

mod auto_fetch;
mod batching;
mod pauses;
mod pending;
mod reads;
mod recent_failures;
mod replies;
mod sending;
mod shared_cache;

use super::cache::Cache;
use super::context::Context;
use super::known::KnownFlags;
use crate::model::{Code, Failure, Key, Millis, Time, UserKey, WorkId};
use crate::pacing::Throttle;
use pauses::Pauses;
use pending::{PendingRequest, PendingRequests};
use recent_failures::RecentFailures;

pub struct Remote {
    cache: Cache,
    requests: PendingRequests,
    recent_failures: RecentFailures,
    pauses: Pauses,
    throttle: Throttle,
    /// When the first in the queue may go, while the throttle holds it.
    next_turn: Option<Millis>,
    newest_success: WorkId,
    /// Replies to work up to this may be older than an invalidation that was missed.
    stale_up_to: WorkId,
    /// Until `autoFetch` has succeeded: when to try again, and how often that was done.
    auto_fetch_retry: Option<(Millis, u32)>,
    /// Where a read sorts its user's properties.
    scratch: Vec<u8>,
}

impl Remote {
    pub fn new(cx: &Context, default_user: UserKey) -> Self {
        Self {
            cache: Cache::new(&cx.settings, cx.results.meter().clone(), default_user),
            requests: PendingRequests::default(),
            recent_failures: RecentFailures::default(),
            pauses: Pauses::default(),
            throttle: Throttle::default(),
            next_turn: None,
            newest_success: 0,
            stale_up_to: 0,
            auto_fetch_retry: None,
            scratch: Vec::new(),
        }
    }

    pub fn configure(
        &mut self,
        cx: &mut Context,
        known: &impl KnownFlags,
        default_user: UserKey,
        now: Time,
    ) {
        self.cache.set_limits(&cx.settings);
        self.cache.set_default_user(default_user);
        self.send_queued(cx, known, now);
    }

    pub fn invalidate(&mut self, key: Option<&Key>, user: Option<&UserKey>) {
        let users = user.map_or_else(|| self.cache.users().cloned().collect(), |u| vec![u.clone()]);
        users.iter().for_each(|user| self.cache.remove(user, key));
        self.recent_failures = RecentFailures::default();
        self.requests.invalidate(key, user);
    }

    pub fn mark_all_stale(&mut self, cx: &Context) {
        self.cache.mark_all_stale();
        self.stale_up_to = cx.work.last_id();
    }

    /// Tells the front what the cache has to say.
    pub fn report(&mut self, cx: &mut Context) {
        cx.outbox.changed_if(self.cache.take_default_changed());
        if self.cache.take_has_refused() {
            let message = "the flags of one user are larger than maxCacheBytes, and are not cached";
            cx.outbox.report_failure(Failure::new(Code::Overloaded, message));
        }
    }

    pub fn poll_timeout(&self, cx: &Context) -> Option<Millis> {
        [self.requests.next_alarm(), self.next_turn, self.next_auto_fetch(cx)]
            .into_iter()
            .flatten()
            .min()
    }

    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    #[inline]
    pub fn default_user(&self) -> &UserKey {
        self.cache.default_user()
    }

    pub fn users(&self) -> impl Iterator<Item = &UserKey> {
        self.cache.users().chain(self.requests.users())
    }

    /// Whether there is a service, and no pause.
    pub fn can_ask(&self, cx: &Context, now: Time) -> bool {
        cx.capabilities.service.is_some() && !self.pauses.is_service_paused(now)
    }

    pub fn in_flight(&self) -> usize {
        self.requests.len()
    }

    pub fn oldest_request(&self) -> Option<WorkId> {
        self.requests.oldest()
    }

    pub fn may_store(&self, id: WorkId) -> bool {
        self.requests.get(id).is_some_and(PendingRequest::is_current)
    }

    pub fn time_left(&self, cx: &Context, id: WorkId, now: Time) -> Option<Millis> {
        Some(self.requests.get(id)?.time_left(&cx.settings, now))
    }
}
