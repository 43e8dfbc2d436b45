//! The event queue, as a state machine with no I/O and no clock.
//!
//! An accepted event leaves in one of two ways: delivered, or lost with a report that says so.

mod check;
mod dedup;
mod delivery;
mod problem;
mod retries;
mod waiters;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::model::{Millis, Ticket, Time, WorkId};
use crate::pacing::Alarms;
use dedup::Dedup;
use delivery::{Lane, Request};
pub use problem::{Explanation, Problem, Rejection};
use retries::Retries;
use waiters::{Until, Waiters};

/// An event's place in the order of acceptance.
type Serial = u64;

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
    /// For a caller who sent events at once: the places, among those accepted, of those delivered.
    pub delivered: Vec<u64>,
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

/// An event that is accepted, and neither delivered nor lost.
struct Event {
    route: Route,
    json: String,
    /// Its id, if the caller chose it.
    given_id: Option<String>,
    website: Option<String>,
}

pub struct Queue {
    settings: Settings,
    events: BTreeMap<Serial, Event>,
    last_serial: Serial,
    /// Events that wait for their batch to fill.
    gathering: Vec<Serial>,
    gathering_until: Option<Millis>,
    /// Events that wait for their first request.
    ready: BTreeSet<Serial>,
    retries: Retries,
    /// The one event that a full queue let in, to learn whether the collector takes new ones.
    scout: Option<Serial>,
    requests: BTreeMap<WorkId, Request>,
    last_request: WorkId,
    request_deadlines: Alarms,
    first_lane: Lane,
    retry_lane: Lane,
    dedup: Dedup,
    last_problem: Option<Problem>,
    waiters: Waiters,
    actions: VecDeque<Action>,
    report: Report,
    random: fastrand::Rng,
}

impl Queue {
    pub fn new(settings: Settings, seed: u64) -> Self {
        Self {
            dedup: Dedup::new(settings.remembered_ids),
            settings,
            events: BTreeMap::new(),
            last_serial: 0,
            gathering: Vec::new(),
            gathering_until: None,
            ready: BTreeSet::new(),
            retries: Retries::default(),
            scout: None,
            requests: BTreeMap::new(),
            last_request: 0,
            request_deadlines: Alarms::default(),
            first_lane: Lane::default(),
            retry_lane: Lane::default(),
            last_problem: None,
            waiters: Waiters::default(),
            actions: VecDeque::new(),
            report: Report::default(),
            random: fastrand::Rng::with_seed(seed),
        }
    }

    /// Queues an event. Past half full it comes with a ticket, which settles when there is room
    /// again: that paces loops which await each event, and would else never let a reply in.
    pub fn track(&mut self, event: &RawValue, now: Time) -> (Vec<Admission>, Option<Ticket>) {
        if self.is_full() {
            return self.send(&[event], Route::Events, now);
        }
        let admission = self.admit(event.get(), Route::Events, now);
        if !matches!(admission, Admission::Accepted(_)) {
            return (vec![admission], None);
        }
        self.gathering.push(self.last_serial);
        self.gathering_until.get_or_insert(now.mono + self.settings.batch_timeout);
        if self.is_full() || self.gathering.len() >= self.settings.batch_size {
            self.end_gathering();
        }
        self.send_ready(now);
        let is_backed_up = !self.has_room() && self.events.len() > self.gathering.len();
        let ticket = is_backed_up.then(|| {
            let timeout = self.settings.request_timeout;
            let timeout = if self.is_full() { timeout } else { timeout.min(MAX_BACKLOG_WAIT) };
            self.waiters.add(Until::Room, now.mono + timeout)
        });
        (vec![admission], ticket)
    }

    /// Sends events at once. The caller waits, and has back those that miss the deadline.
    pub fn send(
        &mut self,
        events: &[&RawValue],
        route: Route,
        now: Time,
    ) -> (Vec<Admission>, Option<Ticket>) {
        let is_full = self.is_full();
        if is_full && !(events.len() == 1 && self.needs_scout(now)) {
            return (events.iter().map(|_| Admission::Refused(self.queue_full())).collect(), None);
        }
        let first = self.last_serial + 1;
        let admissions = events.iter().map(|event| self.admit(event.get(), route, now)).collect();
        let own = first..=self.last_serial;
        if own.is_empty() {
            return (admissions, None);
        }
        self.scout = self.scout.or(is_full.then_some(first));
        self.ready.extend(own.clone());
        let ticket = self.waiters.add(Until::Own(own), now.mono + self.settings.request_timeout);
        self.send_ready(now);
        (admissions, Some(ticket))
    }

    /// Waits for every pending event.
    pub fn flush(&mut self, timeout: Millis, now: Time) -> Option<Ticket> {
        self.end_gathering();
        self.send_ready(now);
        let all = Until::All(self.last_serial);
        (!self.events.is_empty()).then(|| self.waiters.add(all, now.mono + timeout))
    }

    /// Waits for the event that was just tracked, and for no other. It leaves within `linger`.
    pub fn follow(&mut self, linger: Millis, now: Time) -> Option<Ticket> {
        let (last, deadline) = (self.last_serial, now.mono + self.settings.request_timeout);
        self.gathering_until = self.gathering_until.map(|due| due.min(now.mono + linger));
        (self.events.contains_key(&last) && !self.waiters.is_awaited(last))
            .then(|| self.waiters.add(Until::One(last), deadline))
    }

    pub fn dedup(&mut self) -> &mut Dedup {
        &mut self.dedup
    }

    pub fn poll_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    pub fn poll_report(&mut self) -> Report {
        let settled = std::mem::take(&mut self.waiters.settled);
        Report { settled, pending: self.events.len(), ..std::mem::take(&mut self.report) }
    }

    fn has_room(&self) -> bool {
        self.events.len() <= self.settings.max_queue_size / 2
    }

    fn is_full(&self) -> bool {
        self.events.len() >= self.settings.max_queue_size
    }

    fn queue_full(&self) -> Problem {
        let limit = self.settings.max_queue_size;
        let error = format!("the queue holds its limit of {limit} events (maxQueueSize)");
        Problem::new("QUEUE_FULL", error, true)
    }

    /// A queue full of bad events looks like an outage, and would stay full for ever: only the
    /// success of another event can show that they are bad.
    fn needs_scout(&self, now: Time) -> bool {
        self.retries.has_ready()
            && self.retry_lane.backoff.refusal(now).is_some()
            && self.first_lane.backoff.refusal(now).is_none()
            && self.scout.is_none()
            && self.ready.is_empty()
    }

    fn admit(&mut self, event: &str, route: Route, now: Time) -> Admission {
        let checked = match route {
            Route::Identify => check::identity(event),
            _ => check::event(event, now.wall),
        };
        let check::Checked { json, id, is_id_given, website } = match checked {
            Ok(event) => event,
            Err(why) => return Admission::Refused(Problem::new("VALIDATION_ERROR", why, false)),
        };
        if is_id_given && !self.dedup.begin(&id) {
            return Admission::Duplicate;
        }
        self.last_serial += 1;
        let given_id = is_id_given.then(|| id.clone());
        self.events.insert(self.last_serial, Event { route, json, given_id, website });
        Admission::Accepted(id)
    }

    fn end_gathering(&mut self) {
        self.ready.extend(self.gathering.drain(..));
        self.gathering_until = None;
    }
}

#[cfg(test)]
mod tests;
