//! Registering with a source that keeps metrics, and telling it how often each flag was read.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::read_counts::{ReadCounts, UnknownReads};
use crate::manager::context::Context;
use crate::manager::messages::{Action, Tally, UsageReport};
use crate::model::{Failure, Key, Millis, Time, WorkId};
use crate::pacing::Backoff;

const MAX_REPORTS_AT_ONCE: usize = 8;

pub struct Metrics {
    interval: Millis,
    /// Of the rules in force, and of older ones that the front may still read.
    counts: Vec<Rc<ReadCounts>>,
    before_rules: UnknownReads,
    unsent: BTreeMap<Key, Tally>,
    /// On the wall clock.
    unsent_since: Millis,
    /// On the monotonic clock.
    due: Millis,
    needs_registration: bool,
    /// Each with its deadline.
    in_flight: BTreeMap<WorkId, (Millis, UsageReport)>,
    /// A flush found no room.
    is_behind: bool,
    is_failing: bool,
    backoff: Backoff,
}

impl Metrics {
    pub fn new(interval: Millis, now: Time) -> Self {
        let (counts, before_rules, unsent, in_flight, backoff) = Default::default();
        Self {
            interval,
            counts,
            before_rules,
            unsent,
            unsent_since: now.wall,
            due: now.mono + interval,
            needs_registration: true,
            in_flight,
            is_behind: false,
            is_failing: false,
            backoff,
        }
    }

    /// Takes the counts of rules that have come into force.
    pub fn follow(&mut self, cx: &mut Context, counts: Rc<ReadCounts>, now: Time) {
        self.gather();
        self.counts.push(counts);
        self.register(cx, now);
    }

    pub fn count_before_rules(&mut self, key: &[u8], reads: u64) {
        self.before_rules.count(key, reads);
    }

    pub fn oldest_report(&self) -> Option<WorkId> {
        self.in_flight.keys().next().copied()
    }

    pub fn poll_timeout(&self) -> Millis {
        self.in_flight.values().map(|(deadline, _)| *deadline).fold(self.due, Millis::min)
    }

    pub fn handle_timeout(&mut self, cx: &mut Context, now: Time) {
        let late = self.in_flight.iter().filter(|(_, (deadline, _))| *deadline <= now.mono);
        for id in late.map(|(id, _)| *id).collect::<Vec<_>>() {
            self.handle_reported(cx, id, Err(Failure::timeout(cx.settings.timeout)), now);
        }
        if self.due <= now.mono {
            self.due = now.mono + self.interval;
            self.send(cx, now);
        }
    }

    /// Sends what has been counted, unless the source is to be left alone.
    pub fn send(&mut self, cx: &mut Context, now: Time) {
        self.is_behind = self.in_flight.len() >= MAX_REPORTS_AT_ONCE;
        if self.is_behind {
            return;
        }
        self.register(cx, now);
        self.gather();
        if self.unsent.is_empty() {
            self.unsent_since = now.wall;
        } else if self.backoff.refusal(now).is_none() {
            let start = std::mem::replace(&mut self.unsent_since, now.wall).min(now.wall);
            let flags = std::mem::take(&mut self.unsent);
            self.start(cx, UsageReport::Counts { start, stop: now.wall, flags }, now);
        }
    }

    pub fn handle_reported(
        &mut self,
        cx: &mut Context,
        id: WorkId,
        outcome: Result<(), Failure>,
        now: Time,
    ) {
        let Some((_, report)) = self.in_flight.remove(&id) else { return };
        cx.outbox.act(Action::Finish(id));
        let was_failing = std::mem::replace(&mut self.is_failing, outcome.is_err());
        match outcome {
            Ok(()) => self.backoff.succeeded(),
            Err(failure) => {
                self.backoff.failed(id, &failure, now, &mut cx.random);
                // What the server refuses as it stands would spoil every later report.
                if !failure.blames_request() {
                    self.take_back(report);
                }
                if !was_failing {
                    let message = format!("metrics were not delivered: {}", failure.message);
                    cx.outbox.report_failure(Failure { message, ..failure });
                }
            }
        }
        self.backoff.ended(id);
        if self.is_behind {
            self.send(cx, now);
        }
    }

    fn register(&mut self, cx: &mut Context, now: Time) {
        // A Worker's clock shows 0 until its first request.
        if self.unsent_since == 0 {
            self.unsent_since = now.wall;
        }
        let has_rules = !self.counts.is_empty();
        if has_rules
            && self.backoff.refusal(now).is_none()
            && std::mem::take(&mut self.needs_registration)
        {
            self.start(cx, UsageReport::Registration { started: now.wall }, now);
        }
    }

    fn gather(&mut self) {
        self.before_rules.drain_into(&mut self.unsent, 0);
        self.counts.iter().for_each(|counts| counts.drain_into(&mut self.unsent));
        self.counts.retain(|counts| Rc::strong_count(counts) > 1);
    }

    fn start(&mut self, cx: &mut Context, report: UsageReport, now: Time) {
        let id = cx.work.next_id();
        // A registration that keeps failing must not take every probe.
        if matches!(report, UsageReport::Counts { .. }) {
            self.backoff.sending(id);
        }
        self.in_flight.insert(id, (now.mono + cx.settings.timeout, report.clone()));
        cx.outbox.act(Action::Report { id, report });
    }

    fn take_back(&mut self, report: UsageReport) {
        let UsageReport::Counts { start, flags, .. } = report else {
            self.needs_registration = true;
            return;
        };
        self.unsent_since = self.unsent_since.min(start);
        for (key, Tally { yes, no, variants }) in flags {
            let tally = self.unsent.entry(key).or_default();
            (tally.yes, tally.no) = (tally.yes + yes, tally.no + no);
            for (name, reads) in variants {
                *tally.variants.entry(name).or_default() += reads;
            }
        }
    }
}
