//! Reads that rules in the process answer.

use indexmap::IndexMap;

use super::Local;
use super::load::Load;
use super::loaded_rules::{LoadedRules, Occasion};
use crate::manager::context::Context;
use crate::manager::known::KnownFlags;
use crate::manager::messages::{Answer, Mode, ResultRef, Settlement, View};
use crate::manager::outbox::ErrorOf;
use crate::model::{Code, Failure, Key, Read, Time, User, UserKey};
use crate::rules::{Observer, Trace, Verdict};

impl Local {
    /// `None` leaves the read to the service.
    #[inline]
    pub fn read(
        &mut self,
        cx: &mut Context,
        read: Read,
        default_user: &UserKey,
        mode: Mode,
        now: Time,
    ) -> Option<Answer<ResultRef>> {
        self.poll_if_due(cx, now);
        let bytes = if read.user.is_empty() { default_user.bytes() } else { read.user };
        if self.rules.is_none() || (mode == Mode::Await && self.is_catching_up()) {
            return self.read_without_rules(cx, read.key, bytes, mode, now);
        }
        let Some(user) = User::parse(bytes) else {
            return Some(Answer::Ready(cx.results.invalid_user()));
        };
        let result = self.result(cx, read.key, &user, Occasion::Read(now), &mut ())?;
        if cx.capabilities.service.is_some() {
            self.self_check.saw(bytes);
        }
        cx.stats.hits += 1;
        Some(Answer::Ready(result))
    }

    #[cold]
    fn read_without_rules(
        &mut self,
        cx: &mut Context,
        key: &[u8],
        user: &[u8],
        mode: Mode,
        now: Time,
    ) -> Option<Answer<ResultRef>> {
        if cx.capabilities.service.is_some() {
            return None;
        }
        cx.stats.misses += 1;
        let Some(user) = UserKey::verbatim(user) else {
            return Some(Answer::Ready(cx.results.invalid_user()));
        };
        let waiting = match mode {
            Mode::Await => {
                self.await_load(cx, user, Some(Key::from_bytes(key)), now).map(Answer::Waiting)
            }
            Mode::Now => cx.outbox.error(ErrorOf::Load).cloned().map_or(Ok(Answer::Loading), Err),
        };
        Some(waiting.unwrap_or_else(|error| Answer::Ready(cx.results.failed(&error).reference())))
    }

    /// `None` leaves the read to the service.
    pub fn read_all(
        &mut self,
        cx: &mut Context,
        user: &UserKey,
        now: Time,
    ) -> Option<Answer<View>> {
        cx.capabilities.rules?;
        self.poll_if_due(cx, now);
        if self.is_complete() && !self.is_catching_up() {
            cx.stats.hits += 1;
            if cx.capabilities.service.is_some() {
                self.self_check.saw(user.bytes());
            }
            return self.view(cx, user, Occasion::Read(now)).map(Answer::Ready);
        }
        if cx.capabilities.service.is_some() {
            return None;
        }
        cx.stats.misses += 1;
        Some(match self.await_load(cx, user.clone(), None, now) {
            Ok(ticket) => Answer::Waiting(ticket),
            Err(failure) => {
                Answer::Ready(View::of(Vec::new(), cx.results.failed(&failure).reference()))
            }
        })
    }

    pub fn view(&self, cx: &Context, user: &UserKey, occasion: Occasion) -> Option<View> {
        let (keys, user) = (self.rules.as_ref()?.keys().clone(), user.user());
        let result = |key: &Key| self.result(cx, key.as_bytes(), &user, occasion, &mut ());
        let results = keys.iter().map(|key| result(key).unwrap_or(ResultRef::NOT_FOUND)).collect();
        Some(View { keys, results, rest: ResultRef::NOT_FOUND })
    }

    /// The result, and when its rules were last confirmed.
    pub fn explain(
        &self,
        cx: &Context,
        key: &Key,
        user: &UserKey,
        trace: &mut Trace,
        now: Time,
    ) -> Option<(ResultRef, Time)> {
        let result =
            self.result(cx, key.as_bytes(), &user.user(), Occasion::Inspection(now), trace)?;
        Some((result, self.rules.as_ref()?.confirmed_at()))
    }

    /// For a read that waited for a load, which has ended.
    pub(super) fn answer_waiter(
        &self,
        cx: &mut Context,
        user: &UserKey,
        key: Option<Key>,
        now: Time,
    ) -> Settlement {
        let settled = match &key {
            Some(key) => self
                .result(cx, key.as_bytes(), &user.user(), Occasion::Read(now), &mut ())
                .map(Settlement::Flag),
            None => self.view(cx, user, Occasion::Read(now)).map(Settlement::View),
        };
        settled.unwrap_or_else(|| {
            let missing = || Failure::new(Code::InvalidRules, "no rules have been loaded");
            let failure = cx.outbox.error(ErrorOf::Load).cloned().unwrap_or_else(missing);
            let error = cx.results.failed(&failure).reference();
            match key {
                Some(_) => Settlement::Flag(error),
                None => Settlement::View(View::of(Vec::new(), error)),
            }
        })
    }

    /// What the rules give, if they settle the flag.
    #[inline]
    fn result(
        &self,
        cx: &Context,
        key: &[u8],
        user: &User,
        occasion: Occasion,
        observer: &mut impl Observer,
    ) -> Option<ResultRef> {
        let rules = self.rules.as_ref().filter(|_| !self.self_check.has_failed(key))?;
        match rules.evaluate(cx, key, user, occasion, observer) {
            Verdict::Result(at) => rules.reference(at),
            Verdict::NotFound => Some(ResultRef::NOT_FOUND),
            Verdict::Unlisted if cx.capabilities.service.is_none() => Some(ResultRef::NOT_FOUND),
            Verdict::Unlisted | Verdict::Remote => None,
        }
    }

    #[inline]
    fn is_catching_up(&self) -> bool {
        self.load.as_ref().is_some_and(Load::is_catching_up)
    }
}

impl KnownFlags for Local {
    fn get(&self, cx: &Context, key: &Key, user: &UserKey, now: Time) -> Option<ResultRef> {
        self.result(cx, key.as_bytes(), &user.user(), Occasion::Inspection(now), &mut ())
    }

    fn overlay(&self, cx: &Context, view: View, user: &UserKey, now: Time) -> View {
        let Some(rules) = &self.rules else { return view };
        let mut flags: IndexMap<_, _> = view.keys.iter().cloned().zip(view.results).collect();
        for key in rules.keys().iter() {
            flags.extend(self.get(cx, key, user, now).map(|result| (key.clone(), result)));
        }
        View::of(flags.into_iter().collect(), view.rest)
    }

    fn is_complete(&self) -> bool {
        self.rules.as_ref().is_some_and(LoadedRules::is_complete)
            && !self.self_check.has_any_failed()
    }
}
