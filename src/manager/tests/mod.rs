//! The state machine on a virtual clock. [`World`] plays both the driver and the front.

mod clock;
mod failures;
mod isolation;
mod metrics;
mod model;
mod polling;
mod reads;

use std::collections::BTreeMap;

use serde_json::{Value as Json, json};

use super::*;
use crate::model::{Code, FlagResult, Key, Ticket};

const REMOTE: Capabilities = Capabilities {
    service: Some(KeysPerRequest::UpTo(100)),
    rules: None,
    shared_cache: false,
    metrics_interval: None,
};

fn settings() -> Settings {
    Settings {
        environment: None,
        cache_ttl: 60_000,
        stale_time: 30_000,
        stale_if_error: 100_000,
        max_cache_size: 100,
        max_cache_bytes: 1 << 20,
        auto_fetch: false,
        prefetch: Vec::new(),
        prefetch_all: false,
        batch_window: 0,
        timeout: 3000,
        max_concurrent_requests: 256,
        poll_interval: 30_000,
        active: true,
    }
}

fn result(value: Json) -> FlagResult {
    FlagResult::new(true, Some(&value), None, "TEST", None)
}

struct World {
    manager: Manager,
    now: Time,
    /// Requests under way.
    sent: BTreeMap<WorkId, Query>,
    /// How many loads have begun.
    loads: usize,
    reports: Vec<(WorkId, UsageReport)>,
    /// The results that the front holds.
    table: BTreeMap<u32, Json>,
    /// A result, a record of results with `*` for the rest, or null.
    settled: BTreeMap<Ticket, Json>,
    errors: Vec<Failure>,
    warnings: Vec<String>,
    /// The wall clock at each time that subscribers would be called.
    changes: Vec<Millis>,
}

impl World {
    fn new(capabilities: Capabilities, settings: Settings) -> Self {
        Self {
            manager: Manager::new(capabilities, settings, UserKey::with_id("default"), 1),
            now: Time { mono: 1_000_000, wall: 1_800_000_000_000 },
            sent: BTreeMap::new(),
            loads: 0,
            reports: Vec::new(),
            table: BTreeMap::from([(0, json!({ "reason": "NOT_FOUND" }))]),
            settled: BTreeMap::new(),
            errors: Vec::new(),
            warnings: Vec::new(),
            changes: Vec::new(),
        }
    }

    fn remote() -> Self {
        Self::new(REMOTE, settings())
    }

    fn result(&self, reference: ResultRef) -> Json {
        let mut result = self.table[&(reference.0 >> 1)].clone();
        if reference.0 & 1 == 1 {
            result["stale"] = true.into();
        }
        result
    }

    fn view(&self, view: &View) -> Json {
        let flags = view.flags().map(|(key, result)| (&**key, result));
        flags.chain([("*", view.rest)]).map(|(key, result)| (key, self.result(result))).collect()
    }

    fn hear(&mut self) {
        let report = self.manager.poll_report();
        for (id, result) in report.defined {
            let old = self.table.insert(id, serde_json::from_str(result.json()).unwrap());
            assert_eq!(old, None, "an id was used again before its release");
        }
        for (ticket, settlement) in report.settled {
            let settlement = match settlement {
                Settlement::Flag(result) => self.result(result),
                Settlement::View(view) => self.view(&view),
                Settlement::Done => Json::Null,
            };
            assert_eq!(self.settled.insert(ticket, settlement), None, "a ticket settled twice");
        }
        for id in report.released {
            self.table.remove(&id).unwrap();
        }
        self.errors.extend(report.errors.into_iter().map(|notice| notice.failure));
        self.warnings.extend(report.warnings.iter().map(ToString::to_string));
        self.changes.extend(report.changed.then_some(self.now.wall));
    }

    /// Ends the turn, and does what is due.
    fn turn(&mut self) {
        self.manager.handle_timeout(self.now);
        while let Some(action) = self.manager.poll_action() {
            match action {
                Action::EndTurn => self.manager.handle_turn_end(self.now),
                Action::Send { id, query, .. } => drop(self.sent.insert(id, query)),
                Action::Finish(id) => drop(self.sent.remove(&id)),
                Action::Load { .. } => self.loads += 1,
                Action::Report { id, report } => self.reports.push((id, report)),
                Action::Lookup { .. } => panic!("there is no shared cache"),
            }
        }
        self.hear();
    }

    /// Moves both clocks, stopping at each alarm.
    fn pass(&mut self, ms: Millis) {
        self.turn();
        let end = self.now.mono + ms;
        while self.now.mono < end {
            let next = self.manager.poll_timeout().map_or(end, |at| at.min(end));
            assert!(next > self.now.mono, "an alarm that is due was left set");
            self.now = Time { mono: next, wall: self.now.wall + next - self.now.mono };
            self.turn();
        }
    }

    fn read(&mut self, key: &str, user: &str, mode: Mode) -> Answer<Json> {
        let user = UserKey::with_id(user);
        let read = Read { key: key.as_bytes(), user: user.bytes() };
        let answer = self.manager.read(read, mode, self.now);
        self.hear();
        match answer {
            Answer::Ready(result) => Answer::Ready(self.result(result)),
            Answer::Waiting(ticket) => Answer::Waiting(ticket),
            Answer::Loading => Answer::Loading,
        }
    }

    #[track_caller]
    fn ready(&mut self, key: &str, user: &str) -> Json {
        let Answer::Ready(result) = self.read(key, user, Mode::Await) else { panic!("it waits") };
        result
    }

    #[track_caller]
    fn waiting(&mut self, key: &str, user: &str) -> Ticket {
        let Answer::Waiting(ticket) = self.read(key, user, Mode::Await) else { panic!("no wait") };
        self.turn();
        ticket
    }

    fn reply(&mut self, id: WorkId, reply: Result<Reply, Failure>) {
        self.sent.remove(&id).unwrap();
        self.manager.handle_reply(id, reply, self.now);
        self.turn();
    }

    /// Answers every request with `value` for each key; the whole set is flag `a`.
    fn answer(&mut self, value: Json) {
        self.turn();
        for (id, query) in self.sent.clone() {
            let keys = query.keys.unwrap_or_else(|| vec!["a".into()]);
            let flags = keys.into_iter().map(|key: Key| (key, Ok(result(value.clone())))).collect();
            self.reply(id, Ok(Reply::Flags { flags, etag: None }));
        }
    }

    fn fail(&mut self, failure: &Failure) {
        self.turn();
        for id in self.sent.keys().copied().collect::<Vec<_>>() {
            self.reply(id, Err(failure.clone()));
        }
    }

    fn cache(&mut self, key: &str, user: &str, value: Json) {
        self.waiting(key, user);
        self.answer(value);
    }
}
