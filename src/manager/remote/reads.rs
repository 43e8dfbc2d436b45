//! Answering a read from the cache, or else by asking the service.

use super::Remote;
use super::pending::Purpose;
use crate::manager::cache::FlagSet;
use crate::manager::context::Context;
use crate::manager::known::KnownFlags;
use crate::manager::messages::{Answer, Mode, ResultRef};
use crate::manager::settings::Freshness;
use crate::manager::view::View;
use crate::manager::work::overloaded;
use crate::model::{Failure, Key, Read, Ticket, Time, User, UserKey};

impl Remote {
    #[inline]
    pub fn read(
        &mut self,
        cx: &mut Context,
        known: &impl KnownFlags,
        read: Read,
        mode: Mode,
        now: Time,
    ) -> Answer<ResultRef> {
        let user = match read.user {
            [] => None,
            bytes => match User::canonical(bytes, &mut self.scratch) {
                None => return Answer::Ready(cx.results.invalid_user()),
                user => user,
            },
        };
        let found = self
            .cache
            .get(user, read.key)
            .map(|(result, stamp)| (result.reference(), stamp.freshness(&cx.settings, now)));
        if let Some((result, Freshness::Fresh)) = found {
            cx.stats.hits += 1;
            return Answer::Ready(result);
        }
        let user = user.map_or_else(|| self.cache.default_user().clone(), UserKey::from_canonical);
        let key = Key::from_bytes(read.key);
        match (found, mode) {
            (Some((result, Freshness::Stale)), _) => self.read_stale(cx, &user, &key, result, now),
            (Some((result, Freshness::Expired)), Mode::Now) => {
                self.read_stale(cx, &user, &key, result.stale_if(true), now)
            }
            _ => self.read_missing(cx, known, &user, &key, mode, now),
        }
    }

    #[inline(never)]
    fn read_stale(
        &mut self,
        cx: &mut Context,
        user: &UserKey,
        key: &Key,
        result: ResultRef,
        now: Time,
    ) -> Answer<ResultRef> {
        cx.stats.stale_hits += 1;
        self.fetch_in_background(cx, user, Some(key), now);
        Answer::Ready(result)
    }

    #[inline(never)]
    fn read_missing(
        &mut self,
        cx: &mut Context,
        known: &impl KnownFlags,
        user: &UserKey,
        key: &Key,
        mode: Mode,
        now: Time,
    ) -> Answer<ResultRef> {
        cx.stats.misses += 1;
        if mode == Mode::Now {
            let error = self.fetch_in_background(cx, user, Some(key), now);
            return error.map_or(Answer::Loading, Answer::Ready);
        }
        match self.fetch_awaited(cx, user, Some(key), Purpose::Read, now) {
            Ok(ticket) => Answer::Waiting(ticket),
            Err(failure) => {
                let good = self.last_good(cx, known, user, key, None, now);
                Answer::Ready(good.unwrap_or_else(|| cx.results.failed(&failure).reference()))
            }
        }
    }

    pub fn read_all(&mut self, cx: &mut Context, user: &UserKey, now: Time) -> Answer<View> {
        if let Some(set) = self.cache.get_set(user.bytes()).filter(|s| !s.has_invalidated_flag())
            && let freshness @ (Freshness::Fresh | Freshness::Stale) =
                set.stamp().freshness(&cx.settings, now)
        {
            let view = set.view(false, ResultRef::NOT_FOUND, &cx.settings, now);
            // A flag that failed is not left failed for as long as the others are fresh.
            let retry =
                set.has_missing_flag() && set.stamp().age(now) >= cx.settings.failure_cooldown();
            if freshness == Freshness::Stale || retry {
                cx.stats.stale_hits += 1;
                self.fetch_in_background(cx, user, None, now);
            } else {
                cx.stats.hits += 1;
            }
            return Answer::Ready(view);
        }
        cx.stats.misses += 1;
        match self.fetch_awaited(cx, user, None, Purpose::Read, now) {
            Ok(ticket) => Answer::Waiting(ticket),
            Err(failure) => {
                let error = cx.results.failed(&failure).reference();
                Answer::Ready(self.last_good_view(cx, user, None, error, now))
            }
        }
    }

    /// Asks the service itself for every flag of `user`, unless requests are refused.
    pub fn refresh(&mut self, cx: &mut Context, user: &UserKey, now: Time) -> Option<Ticket> {
        self.fetch_awaited(cx, user, None, Purpose::Refresh, now).ok()
    }

    /// The default user's flags, without a request.
    pub fn memory(&self, cx: &Context, now: Time) -> View {
        self.last_good_view(cx, self.default_user(), None, ResultRef::UNKNOWN, now)
    }

    /// Fetches a flag, or the whole set, for nobody who waits. Gives the error if it is failing.
    fn fetch_in_background(
        &mut self,
        cx: &mut Context,
        user: &UserKey,
        key: Option<&Key>,
        now: Time,
    ) -> Option<ResultRef> {
        let recent = self.recent_failures.find(user, key, now);
        if recent.is_none_or(|(_, age)| age >= cx.settings.failure_cooldown()) {
            match self.join_request(cx, user, key, Purpose::Read, now) {
                Ok((_, is_new)) => cx.outbox.background_if(is_new),
                Err(failure) => return Some(cx.results.failed(&failure).reference()),
            }
        }
        recent.map(|(error, _)| error)
    }

    fn fetch_awaited(
        &mut self,
        cx: &mut Context,
        user: &UserKey,
        key: Option<&Key>,
        purpose: Purpose,
        now: Time,
    ) -> Result<Ticket, Failure> {
        let (id, _) = self.join_request(cx, user, key, purpose, now)?;
        Ok(self.requests.get_mut(id).ok_or_else(overloaded)?.wait(key, &mut cx.work))
    }

    /// What a flag reads as while the service cannot be had. A request may have `carried` a value.
    pub(super) fn last_good(
        &self,
        cx: &Context,
        known: &impl KnownFlags,
        user: &UserKey,
        key: &Key,
        carried: Option<ResultRef>,
        now: Time,
    ) -> Option<ResultRef> {
        let cached = self.cache.peek(user.bytes(), key.as_bytes());
        let cached = cached.and_then(|cached| cached.serve(&cx.settings, now));
        cached.or(carried).or_else(|| known.get(key, user, now))
    }

    /// The same for all of a user's flags, with `unknown` for every other.
    pub(super) fn last_good_view(
        &self,
        cx: &Context,
        user: &UserKey,
        carried: Option<&FlagSet>,
        unknown: ResultRef,
        now: Time,
    ) -> View {
        let mut sets = self.cache.peek_set(user.bytes()).into_iter().chain(carried);
        let from_set = sets.find_map(|set| match set.stamp().freshness(&cx.settings, now) {
            Freshness::Useless => None,
            age => Some(set.view(age == Freshness::Expired, unknown, &cx.settings, now)),
        });
        from_set.unwrap_or_else(|| {
            let singles = self.cache.singles(user.bytes()).into_iter();
            let served = singles
                .filter_map(|(key, cached)| Some((key.clone(), cached.serve(&cx.settings, now)?)));
            View::of(served.collect(), unknown)
        })
    }
}
