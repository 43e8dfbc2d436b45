//! The flags manager, as a state machine with no I/O and no clock.
//!
//! Reads and `handle_*` methods take input and the time. [`Manager::poll_action`] and
//! [`Manager::poll_timeout`] say what the driver must do, and [`Manager::poll_report`] what the
//! front must learn. [`Manager`] only routes and reports: [`Local`] and [`Remote`] decide.

mod cache;
mod context;
mod control;
mod exposures;
mod inspect;
mod known;
mod local;
mod memory;
mod messages;
mod outbox;
mod remote;
mod results;
mod settings;
mod source_state;
mod view;
mod work;

use std::sync::Arc;

pub use exposures::Exposures;
pub use local::{Located, Occasion, Snapshot};
pub use messages::*;
pub use settings::{Capabilities, KeysPerRequest, Polling, Settings};
pub use view::{SentLists, SharedList, View};

use crate::model::{Failure, Millis, Read, Time, User, UserKey, WorkId};
use crate::rules::RuleSet;
use context::Context;
use local::Local;
use remote::Remote;

pub struct Manager {
    cx: Context,
    local: Local,
    remote: Remote,
}

impl Manager {
    pub fn new(capabilities: Capabilities, settings: Settings, user: UserKey, seed: u64) -> Self {
        let user = capabilities.user_key(user.bytes()).unwrap_or_default();
        let cx = Context::new(capabilities, settings, seed);
        Self { remote: Remote::new(&cx, user), local: Local::default(), cx }
    }

    #[inline]
    pub fn read(&mut self, read: Read, mode: Mode, now: Time) -> Answer<ResultRef> {
        let Self { cx, local, remote } = self;
        if cx.capabilities.rules.is_some()
            && let Some(answer) = local.read(cx, read, remote.default_user(), mode, now)
        {
            return answer;
        }
        remote.read(cx, local, read, mode, now)
    }

    /// A read whose user has only what its rules name. `None` asks for the key and the whole user.
    #[inline]
    pub fn read_partial(
        &mut self,
        flag: Located,
        user: &User,
        mode: Mode,
        now: Time,
    ) -> Option<ResultRef> {
        self.local.read_partial(&mut self.cx, flag, user, mode, now)
    }

    /// Whether the front may take all of a user's flags from its rules. If not, it calls
    /// [`Manager::read_all`] with the whole user.
    #[inline]
    pub fn read_all_partial(&mut self, mode: Mode, now: Time) -> bool {
        self.local.read_all_partial(&mut self.cx, mode, now)
    }

    /// What the rules leave open of a user's flags.
    pub fn read_all(&mut self, user: &UserKey, now: Time) -> Answer<View> {
        let Self { cx, local, remote } = self;
        local.read_all(cx, user, now).unwrap_or_else(|| remote.read_all(cx, user, now))
    }

    pub fn handle_turn_end(&mut self, now: Time) {
        self.remote.handle_turn_end(&mut self.cx, &self.local, now);
    }

    /// Takes what the shared cache holds. After the `last` such news, the service is asked for
    /// whatever is still not fresh.
    pub fn handle_shared(&mut self, id: WorkId, shared: SharedFlags, last: bool, now: Time) {
        self.remote.handle_shared(&mut self.cx, &self.local, id, shared, last, now);
    }

    pub fn handle_reply(&mut self, id: WorkId, reply: Result<Reply, Failure>, now: Time) {
        let Self { cx, local, remote } = self;
        if let Some((user, flags)) = remote.handle_reply(cx, local, id, reply, now) {
            local.handle_self_check(cx, &user, &flags, now);
        }
        remote.send_queued(cx, local, now);
    }

    /// Takes rules from a backup or the shared cache, for when the first load fails.
    pub fn handle_stored_rules(&mut self, rules: Arc<RuleSet>, age: Millis, now: Time) {
        self.local.handle_stored_rules(rules, age, now);
    }

    /// Ends the load under way, or takes rules that were read at construction.
    pub fn handle_load(&mut self, loaded: Loaded, now: Time) {
        let Self { cx, local, remote } = self;
        let has_polled = local.handle_load(cx, loaded, now);
        if has_polled
            && remote.can_ask(cx, now)
            && let Some(user) = local.next_self_check()
        {
            remote.start_self_check(cx, &user);
        }
    }

    /// The source says that the rules have changed, and may have sent the new ones.
    pub fn handle_rules_changed(&mut self, has_document: bool, now: Time) {
        self.local.handle_change(&mut self.cx, has_document, now);
    }

    pub fn handle_reported(&mut self, id: WorkId, outcome: Result<(), Failure>, now: Time) {
        self.local.handle_reported(&mut self.cx, id, outcome, now);
    }

    /// A compile has ended. If its load had run out of time, another one fetches the result.
    pub fn handle_compiled(&mut self, now: Time) {
        self.local.handle_compiled(&mut self.cx, now);
    }

    pub fn handle_timeout(&mut self, now: Time) {
        let Self { cx, local, remote } = self;
        remote.handle_timeout(cx, local, now);
        local.handle_timeout(cx, now);
        remote.retry_auto_fetch(cx, local, now);
        cx.work.handle_timeout(now);
    }

    /// When, on the monotonic clock, [`Manager::handle_timeout`] has something to do.
    pub fn poll_timeout(&self) -> Option<Millis> {
        let Self { cx, local, remote } = self;
        let alarms = [remote.poll_timeout(cx), local.poll_timeout(cx), cx.work.poll_timeout()];
        alarms.into_iter().flatten().min()
    }

    #[inline]
    pub fn poll_action(&mut self) -> Option<Action> {
        self.cx.outbox.poll_action()
    }

    #[inline]
    pub fn has_actions(&self) -> bool {
        self.cx.outbox.has_actions()
    }

    /// Everything that the front has not heard yet.
    pub fn poll_report(&mut self) -> Report {
        let oldest = self.oldest_work();
        while let Some(ticket) = self.cx.work.take_ended_flush(oldest) {
            self.cx.outbox.settle(ticket, Settlement::Done);
        }
        self.remote.report(&mut self.cx);
        let mut report = self.cx.outbox.take_report();
        (report.defined, report.released) = self.cx.results.take_changes();
        report.findings = self.local.take_findings();
        report
    }

    /// Whether work that nobody awaits has begun since the last call.
    #[inline]
    pub fn take_background(&mut self) -> bool {
        self.cx.outbox.take_background()
    }

    /// Whether the front should ask for a report now: a read has noticed something about its user,
    /// or there are new rules.
    #[inline]
    pub fn has_news(&self) -> bool {
        self.local.has_findings() || self.cx.outbox.has_new_rules()
    }

    /// Reports a failure that leaves every flag as it is, and so is not the last error.
    pub fn report_failure(&mut self, failure: Failure) {
        self.cx.outbox.report_failure(failure);
    }

    fn oldest_work(&self) -> Option<WorkId> {
        let task = self.cx.work.oldest_background_task();
        let (load, report) = (self.local.load_id(), self.local.oldest_report());
        [self.remote.oldest_request(), load, report, task].into_iter().flatten().min()
    }
}

#[cfg(test)]
mod tests;
