//! Answering a read: from local rules, else from the cache, else by asking the service.

use super::flag_set::FlagSet;
use super::flights::Purpose;
use super::settings::Freshness;
use super::{Answer, Manager, Mode, ResultRef, View};
use crate::model::{Code, Failure, Key, Read, Time, User, UserKey};

impl Manager {
    #[inline]
    pub fn read(&mut self, read: Read, mode: Mode, now: Time) -> Answer<ResultRef> {
        if self.plan.rules.is_some()
            && let Some(answer) = self.read_local(read, mode, now)
        {
            return answer;
        }
        let user = match read.user {
            [] => None,
            bytes => match User::canonical(bytes, &mut self.scratch) {
                None => return Answer::Ready(self.refuse_user()),
                user => user,
            },
        };
        let found = self
            .cache
            .get(user, read.key)
            .map(|(result, stamp)| (result.reference(), stamp.freshness(&self.settings, now)));
        if let Some((result, Freshness::Fresh)) = found {
            self.stats.hits += 1;
            return Answer::Ready(result);
        }
        let user = user.map_or_else(|| self.cache.default_user().clone(), UserKey::from_canonical);
        self.read_slowly(&user, &Key::from_bytes(read.key), found, mode, now)
    }

    #[inline(never)]
    fn read_slowly(
        &mut self,
        user: &UserKey,
        key: &Key,
        found: Option<(ResultRef, Freshness)>,
        mode: Mode,
        now: Time,
    ) -> Answer<ResultRef> {
        if let (Some((result, freshness @ Freshness::Stale)), _)
        | (Some((result, freshness @ Freshness::Expired)), Mode::Now) = (found, mode)
        {
            self.stats.stale_hits += 1;
            self.fetch_behind(user, Some(key), now);
            return Answer::Ready(result.stale_if(freshness == Freshness::Expired));
        }
        self.stats.misses += 1;
        if mode == Mode::Now {
            let error = self.fetch_behind(user, Some(key), now);
            return error.map_or(Answer::Loading, Answer::Ready);
        }
        match self.fetch_awaited(user, Some(key), Purpose::Read, now) {
            Ok(ticket) => Answer::Waiting(ticket),
            Err(failure) => {
                let good = self.last_good(user, key, None, now);
                Answer::Ready(good.unwrap_or_else(|| self.results.failed(&failure).reference()))
            }
        }
    }

    pub fn read_all(&mut self, user: &UserKey, now: Time) -> Answer<View> {
        if let Some(answer) = self.read_all_local(user, now) {
            return answer;
        }
        if let Some(set) = self.cache.get_set(user.bytes()).filter(|s| !s.has_invalidated_key())
            && let freshness @ (Freshness::Fresh | Freshness::Stale) =
                set.stamp.freshness(&self.settings, now)
        {
            let view = set.view(false, ResultRef::NOT_FOUND, &self.settings, now);
            // A flag that failed is not left failed for as long as the others are fresh.
            let retry = !set.gaps.is_empty() && now.since(set.stamp.at) >= self.settings.hold();
            if freshness == Freshness::Stale || retry {
                self.stats.stale_hits += 1;
                self.fetch_behind(user, None, now);
            } else {
                self.stats.hits += 1;
            }
            return Answer::Ready(self.overlay(view, user));
        }
        self.stats.misses += 1;
        match self.fetch_awaited(user, None, Purpose::Read, now) {
            Ok(ticket) => Answer::Waiting(ticket),
            Err(failure) => {
                let error = self.results.failed(&failure).reference();
                Answer::Ready(self.last_good_view(user, None, error, now))
            }
        }
    }

    /// What a flag reads as while the service cannot be had.
    pub(super) fn last_good(
        &self,
        user: &UserKey,
        key: &Key,
        spare: Option<ResultRef>,
        now: Time,
    ) -> Option<ResultRef> {
        let cached = self.cache.peek(user.bytes(), key.as_bytes());
        let cached = cached.and_then(|cached| cached.serve(&self.settings, now));
        cached.or(spare).or_else(|| self.evaluate(key.as_bytes(), &user.user(), &mut ()))
    }

    /// What is known of a user's flags, with `unknown` for every other.
    pub(super) fn last_good_view(
        &self,
        user: &UserKey,
        spare: Option<&FlagSet>,
        unknown: ResultRef,
        now: Time,
    ) -> View {
        let mut sets = self.cache.peek_set(user.bytes()).into_iter().chain(spare);
        let from_set = sets.find_map(|set| match set.stamp.freshness(&self.settings, now) {
            Freshness::Useless => None,
            age => Some(set.view(age == Freshness::Expired, unknown, &self.settings, now)),
        });
        let view = from_set.unwrap_or_else(|| {
            let singles = self.cache.singles(user.bytes()).into_iter();
            let served = singles.filter_map(|(key, cached)| {
                Some((key.clone(), cached.serve(&self.settings, now)?))
            });
            View::of(served.collect(), unknown)
        });
        self.overlay(view, user)
    }

    /// The user that a call wrote, or the default one if it wrote none.
    pub fn user_key(&self, bytes: &[u8]) -> Option<UserKey> {
        match bytes {
            [] => Some(self.cache.default_user().clone()),
            bytes => UserKey::parse(bytes),
        }
    }

    #[cold]
    pub(super) fn refuse_user(&mut self) -> ResultRef {
        let failure = Failure::new(Code::InvalidContext, "the user could not be read");
        self.results.failed(&failure).reference()
    }
}

impl View {
    pub(super) fn of(flags: Vec<(Key, ResultRef)>, rest: ResultRef) -> Self {
        let (keys, results): (Vec<_>, _) = flags.into_iter().unzip();
        Self { keys: keys.into(), results, rest }
    }
}
