//! The event queue, as a state machine with no I/O and no clock.
//!
//! An accepted event leaves in one of two ways: delivered, or lost with a report that says so.

mod check;
mod dedup;
mod delivery;
mod waiters;

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::model::{Failure, Millis, Ticket, Time, WorkId};
use crate::pacing::{Alarms, Backoff};
use dedup::Dedup;
use waiters::{Until, Waiter};

/// The collector's limits for one request.
const MAX_EVENTS: usize = 100;
const MAX_REQUEST_BYTES: usize = 1 << 20;

/// The longest that a backlog holds up a caller, unless its event is the one that fills the queue.
const MAX_BACKLOG_WAIT: Millis = 100;

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Settings {
    pub batch_size: usize,
    pub batch_timeout: Millis,
    pub max_queue_size: usize,
    pub request_timeout: Millis,
    /// How many delivered ids to remember; `None` turns deduplication off.
    pub remembered_ids: Option<usize>,
}

/// Why events were refused or lost. The code may be the collector's own.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Problem {
    pub code: String,
    pub error: String,
    pub retryable: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request_id: Option<String>,
}

impl Problem {
    fn new(code: &str, error: String, retryable: bool) -> Self {
        Self { code: code.into(), error, retryable, request_id: None }
    }
}

/// A request that failed, with the collector's code for it if it gave one.
#[derive(Clone, Debug)]
pub struct Rejection {
    pub failure: Failure,
    pub code: Option<String>,
}

impl From<Failure> for Rejection {
    fn from(failure: Failure) -> Self {
        Self { failure, code: None }
    }
}

impl From<Rejection> for Problem {
    fn from(Rejection { failure, code }: Rejection) -> Self {
        let ours = || Some(serde_json::to_value(failure.code).ok()?.as_str()?.to_owned());
        let code = code.or_else(ours).unwrap_or_default();
        Self {
            code,
            error: failure.message,
            retryable: failure.retryable,
            request_id: failure.request_id,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Events,
    OneEvent,
    Identify,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Action {
    Send { id: WorkId, route: Route, body: String, retry: bool },
    Cancel(WorkId),
}

/// What became of one event when it was offered.
#[derive(Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Admission {
    /// With its id.
    Accepted(String),
    Duplicate,
    Refused(Problem),
}

#[derive(Debug, Default, Serialize)]
pub struct Outcome {
    pub processed: usize,
    pub problem: Option<Problem>,
}

#[derive(Debug, Default, Serialize)]
pub struct Report {
    pub settled: Vec<(Ticket, Outcome)>,
    /// How many events each problem cost.
    pub lost: Vec<(usize, Problem)>,
    /// Failures that will be tried again.
    pub delayed: Vec<Problem>,
    pub pending: usize,
}

/// The events of one request. They keep their ids, and stay together through every retry.
struct Batch {
    route: Route,
    /// JSON, with commas between.
    events: String,
    count: usize,
    /// The ids that callers chose.
    ids: Vec<String>,
    attempts: u32,
    is_sent: bool,
}

pub struct Queue {
    settings: Settings,
    batches: BTreeMap<WorkId, Batch>,
    last_id: WorkId,
    /// The batch that still takes events.
    open: Option<WorkId>,
    ready: VecDeque<WorkId>,
    alarms: Alarms,
    sent: usize,
    /// Events that are accepted, and neither delivered nor lost.
    pending: usize,
    dedup: Dedup,
    backoff: Backoff,
    last_problem: Option<Problem>,
    waiters: Vec<Waiter>,
    last_ticket: Ticket,
    actions: VecDeque<Action>,
    report: Report,
    random: fastrand::Rng,
}

impl Queue {
    pub fn new(settings: Settings, seed: u64) -> Self {
        Self {
            dedup: Dedup::new(settings.remembered_ids),
            settings,
            batches: BTreeMap::new(),
            last_id: 0,
            open: None,
            ready: VecDeque::new(),
            alarms: Alarms::default(),
            sent: 0,
            pending: 0,
            backoff: Backoff::default(),
            last_problem: None,
            waiters: Vec::new(),
            last_ticket: 0,
            actions: VecDeque::new(),
            report: Report::default(),
            random: fastrand::Rng::with_seed(seed),
        }
    }

    /// Queues an event. Past half full it comes with a ticket, which settles when there is room
    /// again: that paces loops which await each event, and would else never let a reply in.
    pub fn track(&mut self, event: &str, now: Time) -> (Admission, Option<Ticket>) {
        let admission = match self.refusal() {
            Some(full) => Admission::Refused(full),
            None => self.admit(event, Route::Events, self.settings.batch_size, now),
        };
        let is_full = self.refusal().is_some();
        if is_full {
            self.close_batch();
        }
        self.send_ready(now);
        let is_backed_up =
            !self.has_room() && self.batches.len() > usize::from(self.open.is_some());
        let ticket = (is_backed_up && matches!(admission, Admission::Accepted(_))).then(|| {
            let timeout = self.settings.request_timeout;
            let timeout = if is_full { timeout } else { timeout.min(MAX_BACKLOG_WAIT) };
            self.wait(Until::Room, timeout, now)
        });
        (admission, ticket)
    }

    /// Sends events at once. The caller waits, and has back those that miss the deadline.
    pub fn send(
        &mut self,
        events: &[&RawValue],
        route: Route,
        now: Time,
    ) -> (Vec<Admission>, Option<Ticket>) {
        if let Some(full) = self.refusal() {
            return (events.iter().map(|_| Admission::Refused(full.clone())).collect(), None);
        }
        let (gathering, first) = (self.open.take(), self.last_id + 1);
        let most = if route == Route::Events { MAX_EVENTS } else { 1 };
        let admissions =
            events.iter().map(|event| self.admit(event.get(), route, most, now)).collect();
        self.close_batch();
        self.open = gathering;
        let own = Until::Own(first..=self.last_id);
        let ticket =
            (first <= self.last_id).then(|| self.wait(own, self.settings.request_timeout, now));
        self.send_ready(now);
        (admissions, ticket)
    }

    /// Waits for every pending event, sending the open batch within `linger`.
    pub fn flush(&mut self, linger: Millis, timeout: Millis, now: Time) -> Option<Ticket> {
        match self.open.and_then(|id| Some((id, self.alarms.get(id)?))) {
            Some((id, due)) if linger > 0 => self.alarms.set(id, due.min(now.mono + linger)),
            _ => self.close_batch(),
        }
        self.send_ready(now);
        (self.pending > 0).then(|| self.wait(Until::All(0..=self.last_id), timeout, now))
    }

    pub fn dedup(&mut self) -> &mut Dedup {
        &mut self.dedup
    }

    pub fn poll_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    pub fn poll_report(&mut self) -> Report {
        Report { pending: self.pending, ..std::mem::take(&mut self.report) }
    }

    fn has_room(&self) -> bool {
        self.pending <= self.settings.max_queue_size / 2
    }

    /// Why no event can be accepted now, if so.
    fn refusal(&self) -> Option<Problem> {
        let limit = self.settings.max_queue_size;
        let message = || format!("the queue holds its limit of {limit} events (maxQueueSize)");
        (self.pending >= limit).then(|| Problem::new("QUEUE_FULL", message(), true))
    }

    fn admit(&mut self, event: &str, route: Route, most: usize, now: Time) -> Admission {
        let checked = match route {
            Route::Identify => check::identity(event),
            _ => check::event(event, now.wall),
        };
        let event = match checked {
            Ok(event) => event,
            Err(why) => return Admission::Refused(Problem::new("VALIDATION_ERROR", why, false)),
        };
        if event.is_id_given && !self.dedup.begin(&event.id) {
            return Admission::Duplicate;
        }
        // A comma and two brackets come with it.
        let fits = |batch: &Batch| batch.events.len() + event.json.len() + 3 <= MAX_REQUEST_BYTES;
        if !self.open.and_then(|id| self.batches.get(&id)).is_some_and(fits) {
            self.close_batch();
            self.open_batch(route, now);
        }
        if let Some(batch) = self.open.and_then(|id| self.batches.get_mut(&id)) {
            batch.events.extend([if batch.count > 0 { "," } else { "" }, &event.json]);
            batch.ids.extend(event.is_id_given.then(|| event.id.clone()));
            batch.count += 1;
            self.pending += 1;
            if batch.count >= most {
                self.close_batch();
            }
        }
        Admission::Accepted(event.id)
    }

    fn open_batch(&mut self, route: Route, now: Time) {
        self.last_id += 1;
        let (events, ids) = (String::new(), Vec::new());
        let batch = Batch { route, events, count: 0, ids, attempts: 0, is_sent: false };
        self.batches.insert(self.last_id, batch);
        self.open = Some(self.last_id);
        self.alarms.set(self.last_id, now.mono + self.settings.batch_timeout);
    }

    fn close_batch(&mut self) {
        if let Some(id) = self.open.take() {
            self.alarms.clear(id);
            self.ready.push_back(id);
        }
    }
}

#[cfg(test)]
mod tests;
