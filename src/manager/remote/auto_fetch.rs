//! Fetching the default user's flags, until that succeeds if `autoFetch` is on.

use super::Remote;
use super::pending::Purpose;
use crate::manager::context::Context;
use crate::manager::known::KnownFlags;
use crate::model::{Millis, Time};
use crate::pacing::retry_delay;

impl Remote {
    pub fn fetch_default_user(
        &mut self,
        cx: &mut Context,
        known: &impl KnownFlags,
        tries: u32,
        now: Time,
    ) {
        self.auto_fetch_retry = None;
        if cx.capabilities.service.is_none() || known.is_complete() {
            return;
        }
        let user = self.default_user().clone();
        let joined = self.join_request(cx, &user, None, Purpose::Read, now);
        cx.outbox.background_if(joined.is_ok());
        if cx.settings.auto_fetch {
            let wait = retry_delay(tries, &mut cx.random).max(self.pauses.left(&user, now));
            self.auto_fetch_retry = Some((now.mono + wait, tries.saturating_add(1)));
        }
    }

    pub fn retry_auto_fetch(&mut self, cx: &mut Context, known: &impl KnownFlags, now: Time) {
        let Some((_, tries)) = self.auto_fetch_retry else { return };
        if self.next_auto_fetch(cx).is_none_or(|at| at > now.mono) {
            return;
        }
        if self.requests.will_bring(self.default_user(), None) {
            self.auto_fetch_retry = Some((now.mono + retry_delay(0, &mut cx.random), tries));
        } else {
            self.fetch_default_user(cx, known, tries, now);
        }
    }

    pub(super) fn next_auto_fetch(&self, cx: &Context) -> Option<Millis> {
        self.auto_fetch_retry.filter(|_| cx.settings.active).map(|(at, _)| at)
    }
}
