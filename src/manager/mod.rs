//! The flags manager, as a state machine with no I/O and no clock.
//!
//! Reads and `handle_*` methods take input and the time. [`Manager::poll_action`] and
//! [`Manager::poll_timeout`] say what the driver must do, and [`Manager::poll_report`] what the
//! front must learn.

mod audit;
mod cache;
mod control;
mod exposures;
mod fetch;
mod flag_set;
mod fleet;
mod flights;
mod held;
mod inspect;
mod local;
mod messages;
mod polling;
mod reads;
mod replies;
mod results;
mod setbacks;
mod settings;
mod work;

use std::collections::VecDeque;

pub use exposures::Exposures;
pub use messages::*;
pub use settings::{Plan, Polling, Service, Settings};

use crate::model::{Code, Failure, Millis, Time, UserKey};
use crate::pacing::{Alarms, Backoff};
use audit::Audit;

use cache::Cache;
use flights::Flights;
use local::Local;
use results::Results;
use setbacks::Setbacks;
use work::Work;

/// The most users that may wait for the service at once.
const MAX_WAITING_USERS: usize = 50_000;

pub struct Manager {
    plan: Plan,
    settings: Settings,
    results: Results,
    cache: Cache,
    flights: Flights,
    setbacks: Setbacks,
    backoff: Backoff,
    newest_success: WorkId,
    /// The last failure of a flight, until one succeeds.
    error: Option<Failure>,
    local: Local,
    audit: Audit,
    work: Work,
    /// Until `autoFetch` has succeeded: when to try again, and how often that was done.
    init_retry: Option<(Millis, u32)>,
    stats: Stats,
    actions: VecDeque<Action>,
    report: Report,
    random: fastrand::Rng,
    scratch: Vec<u8>,
}

impl Manager {
    pub fn new(plan: Plan, settings: Settings, user: UserKey, seed: u64) -> Self {
        Self {
            plan,
            results: Results::default(),
            cache: Cache::new(settings.max_cache_size, user),
            settings,
            flights: Flights::default(),
            setbacks: Setbacks::default(),
            backoff: Backoff::default(),
            newest_success: 0,
            error: None,
            local: Local::default(),
            audit: Audit::default(),
            work: Work::default(),
            init_retry: None,
            stats: Stats::default(),
            actions: VecDeque::new(),
            report: Report::default(),
            random: fastrand::Rng::with_seed(seed),
            scratch: Vec::new(),
        }
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    #[inline]
    pub fn poll_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    #[inline]
    pub fn has_actions(&self) -> bool {
        !self.actions.is_empty()
    }

    /// When, on the monotonic clock, [`Manager::handle_timeout`] has something to do.
    pub fn poll_timeout(&self) -> Option<Millis> {
        let alarms = [
            self.flights.alarms.next(),
            self.next_poll(),
            self.work.next_alarm(),
            self.next_init(),
        ];
        alarms.into_iter().flatten().min()
    }

    pub fn handle_timeout(&mut self, now: Time) {
        self.wake_flights(now);
        self.wake_polling(now);
        self.wake_init(now);
        self.work.expire(now);
    }

    /// Everything that the front has not heard yet.
    pub fn poll_report(&mut self) -> Report {
        self.pass_barriers();
        let mut report = std::mem::take(&mut self.report);
        (report.defined, report.released) = self.results.take_changes();
        report.changed |= self.cache.take_default_changed();
        report
    }

    /// Whether work that nobody awaits has begun since the last call.
    #[inline]
    pub fn take_background(&mut self) -> bool {
        std::mem::take(&mut self.report.background)
    }

    /// Reports a failure that leaves every flag as it is, and so is not the last error.
    pub fn warn(&mut self, failure: Failure) {
        self.report.errors.push(ErrorNotice { failure, kind: NoticeKind::Alone, ticket: None });
    }

    /// Tells the front of a failure, and of the read that waited for it if there was one.
    fn notify(&mut self, failure: &Failure, ticket: Option<Ticket>) {
        let kind = match self.last_error() {
            _ if failure.code == Code::InvalidRules => NoticeKind::Alone,
            None => NoticeKind::OutageBegins,
            Some(_) => NoticeKind::OutageGoesOn,
        };
        self.report.errors.push(ErrorNotice { failure: failure.clone(), kind, ticket });
    }
}

#[cfg(test)]
mod tests;
