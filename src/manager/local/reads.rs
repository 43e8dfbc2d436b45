//! Reads that rules in the process answer.

use super::Local;
use super::load::Load;
use super::snapshot::{Located, Occasion};
use crate::manager::context::Context;
use crate::manager::known::KnownFlags;
use crate::manager::messages::{Answer, Mode, ResultRef, Settlement};
use crate::manager::outbox::ErrorOf;
use crate::manager::view::View;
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
        let result = self.result(read.key, &user, Occasion::Read(now.wall), &mut ())?;
        if cx.capabilities.service.is_some() {
            self.self_check.saw(bytes);
        }
        cx.stats.hits += 1;
        Some(Answer::Ready(result))
    }

    /// A read whose user has only what its flag names. `None` asks for the whole user.
    #[inline]
    pub fn read_partial(
        &mut self,
        cx: &mut Context,
        flag: Located,
        user: &User,
        mode: Mode,
        now: Time,
    ) -> Option<ResultRef> {
        self.takes_partial_user(cx, mode, now).then_some(())?;
        let rules = self.rules.as_ref()?;
        cx.stats.hits += 1;
        let result = rules.snapshot().read(flag, user, Occasion::Read(now.wall));
        result.map_or(Some(ResultRef::NOT_FOUND), |at| rules.reference(at))
    }

    /// Whether the rules that the front has are all that it needs for a user's flags.
    #[inline]
    pub fn read_all_partial(&mut self, cx: &mut Context, mode: Mode, now: Time) -> bool {
        let is_settled = self.is_complete() && self.takes_partial_user(cx, mode, now);
        cx.stats.hits += u64::from(is_settled);
        is_settled
    }

    /// Rules that the front has not seen, or that a read waits for, may name other attributes.
    #[inline]
    fn takes_partial_user(&mut self, cx: &mut Context, mode: Mode, now: Time) -> bool {
        self.poll_if_due(cx, now);
        let needs_whole = cx.outbox.has_new_rules()
            || (mode == Mode::Await && self.is_catching_up())
            || (cx.capabilities.service.is_some() && self.self_check.wants_user());
        !needs_whole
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
        if let (Some(metrics), Ok(Answer::Loading) | Err(_)) = (&mut self.metrics, &waiting) {
            metrics.count_before_rules(key, 1);
        }
        Some(waiting.unwrap_or_else(|error| Answer::Ready(cx.results.failed(&error).reference())))
    }

    /// `None` leaves the read to the service. The front lays the rules over any view.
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
            return Some(Answer::Ready(View::empty(ResultRef::NOT_FOUND)));
        }
        if cx.capabilities.service.is_some() {
            return None;
        }
        cx.stats.misses += 1;
        Some(match self.await_load(cx, user.clone(), None, now) {
            Ok(ticket) => Answer::Waiting(ticket),
            Err(failure) => Answer::Ready(View::empty(cx.results.failed(&failure).reference())),
        })
    }

    /// The result, and when its rules were last confirmed.
    pub fn explain(
        &self,
        key: &Key,
        user: &UserKey,
        trace: &mut Trace,
        now: Time,
    ) -> Option<(ResultRef, Time)> {
        let result =
            self.result(key.as_bytes(), &user.user(), Occasion::Inspection(now.wall), trace)?;
        Some((result, self.rules.as_ref()?.confirmed_at()))
    }

    /// Identical reads that waited get one answer, and [`Self::answer_waiter`] counts only one.
    pub(super) fn count_shared_reads(
        &mut self,
        user: &UserKey,
        key: Option<&Key>,
        reads: u64,
        now: Time,
    ) {
        let Some((metrics, key)) = self.metrics.as_mut().zip(key) else { return };
        if self.rules.is_none() {
            return metrics.count_before_rules(key.as_bytes(), reads);
        }
        for _ in 1..reads {
            self.result(key.as_bytes(), &user.user(), Occasion::Read(now.wall), &mut ());
        }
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
                .result(key.as_bytes(), &user.user(), Occasion::Read(now.wall), &mut ())
                .map(Settlement::Flag),
            None => self.rules().map(|_| Settlement::View(View::empty(ResultRef::NOT_FOUND))),
        };
        settled.unwrap_or_else(|| {
            let missing = || Failure::new(Code::InvalidRules, "no rules have been loaded");
            let failure = cx.outbox.error(ErrorOf::Load).cloned().unwrap_or_else(missing);
            let error = cx.results.failed(&failure).reference();
            match key {
                Some(_) => Settlement::Flag(error),
                None => Settlement::View(View::empty(error)),
            }
        })
    }

    /// What the rules give, if they settle the flag.
    #[inline]
    fn result(
        &self,
        key: &[u8],
        user: &User,
        occasion: Occasion,
        observer: &mut impl Observer,
    ) -> Option<ResultRef> {
        let rules = self.rules.as_ref()?;
        match rules.snapshot().settle(key, user, occasion, observer) {
            Verdict::Result(at) => rules.reference(at),
            Verdict::NotFound => Some(ResultRef::NOT_FOUND),
            Verdict::Unlisted | Verdict::Remote => None,
        }
    }

    #[inline]
    fn is_catching_up(&self) -> bool {
        self.load.as_ref().is_some_and(Load::is_catching_up)
    }
}

impl KnownFlags for Local {
    fn get(&self, key: &Key, user: &UserKey, now: Time) -> Option<ResultRef> {
        self.result(key.as_bytes(), &user.user(), Occasion::Inspection(now.wall), &mut ())
    }

    #[inline]
    fn is_complete(&self) -> bool {
        self.rules.as_ref().is_some_and(|rules| rules.snapshot().is_complete())
    }
}
