//! Callers who wait for events, each until a deadline.
//!
//! There may be as many waiters as events, so nothing here visits them all.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::{Outcome, Problem, Serial};
use crate::model::{Millis, Ticket, Time, WorkId};
use crate::pacing::Alarms;

pub enum Until {
    /// Every event up to this one. They stay queued past the deadline.
    All(Serial),
    /// These events, which are given up at the deadline: the caller is told that they failed.
    Own(RangeInclusive<Serial>),
    /// This event, which stays queued past the deadline.
    One(Serial),
    /// A queue that is half empty.
    Room,
}

struct Waiter {
    until: Until,
    outcome: Outcome,
}

/// A delivery counts for the first flush that covers it and for every later one. Only the first
/// is credited, and a flush adds up the credits up to its own when it ends.
struct Flush {
    credit: usize,
    credited_before: usize,
}

#[derive(Default)]
pub struct Waiters {
    last_id: WorkId,
    all: BTreeMap<WorkId, Waiter>,
    deadlines: Alarms,
    for_room: BTreeSet<WorkId>,
    /// Who waits for an event, apart from flushes, and for how many more.
    owners: BTreeMap<Serial, (WorkId, u64)>,
    /// By their last event, which is also the order of their calls.
    flushes: BTreeMap<(Serial, WorkId), Flush>,
    flushes_without_loss: BTreeSet<(Serial, WorkId)>,
    credited: usize,
    pub settled: Vec<(Ticket, Outcome)>,
}

impl Waiters {
    pub fn add(&mut self, until: Until, deadline: Millis) -> Ticket {
        self.last_id += 1;
        let id = self.last_id;
        match &until {
            Until::All(last) => {
                let flush = Flush { credit: 0, credited_before: self.credited };
                self.flushes.insert((*last, id), flush);
                self.flushes_without_loss.insert((*last, id));
            }
            Until::Own(own) => {
                self.owners.insert(*own.start(), (id, own.end() - own.start() + 1));
            }
            Until::One(serial) => _ = self.owners.insert(*serial, (id, 1)),
            Until::Room => _ = self.for_room.insert(id),
        }
        self.all.insert(id, Waiter { until, outcome: Outcome::default() });
        self.deadlines.set(id, deadline);
        id as Ticket
    }

    pub fn is_awaited(&self, first: Serial) -> bool {
        self.owners.contains_key(&first)
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        self.deadlines.next()
    }

    pub fn take_due(&mut self, now: Time) -> Option<WorkId> {
        self.deadlines.take_due(now)
    }

    /// An event was delivered, or lost to `problem`.
    pub fn event_ended(&mut self, serial: Serial, problem: Option<&Problem>) {
        self.inform_owner(serial, problem);
        if let Some(problem) = problem {
            while let Some(&key) = self.flushes_without_loss.range((serial, 0)..).next() {
                self.flushes_without_loss.remove(&key);
                if let Some(waiter) = self.all.get_mut(&key.1) {
                    waiter.outcome.problem = Some(problem.clone());
                }
            }
        } else {
            self.credit((serial, 0), 1);
        }
    }

    /// Settles the flushes that end before the oldest pending event, and the waits for room.
    pub fn release(&mut self, oldest: Option<Serial>, has_room: bool) {
        while let Some(&(last, id)) = self.flushes.keys().next()
            && oldest.is_none_or(|oldest| last < oldest)
        {
            self.settle(id);
        }
        while has_room && let Some(&id) = self.for_room.first() {
            self.settle(id);
        }
    }

    /// Settles a waiter whose time is up, and gives the events that go with it.
    pub fn expire(&mut self, id: WorkId, problem: &Problem) -> Option<RangeInclusive<Serial>> {
        let Waiter { until, outcome } = self.all.get_mut(&id)?;
        if !matches!(until, Until::Room) {
            outcome.problem.get_or_insert_with(|| problem.clone());
        }
        let own = if let Until::Own(own) = until { Some(own.clone()) } else { None };
        self.settle(id);
        own
    }

    fn inform_owner(&mut self, serial: Serial, problem: Option<&Problem>) {
        let Some((_, (id, left))) = self.owners.range_mut(..=serial).next_back() else { return };
        let id = *id;
        let Some(Waiter { until, outcome }) = self.all.get_mut(&id) else { return };
        match until {
            Until::Own(own) if own.contains(&serial) => {}
            Until::One(one) if *one == serial => {}
            _ => return,
        }
        match problem {
            None => outcome.processed += 1,
            Some(problem) => _ = outcome.problem.get_or_insert_with(|| problem.clone()),
        }
        if let (Until::Own(own), None) = (until, problem) {
            outcome.delivered.push(serial - own.start());
        }
        *left -= 1;
        if *left == 0 {
            self.settle(id);
        }
    }

    fn credit(&mut self, from: (Serial, WorkId), count: usize) {
        if let Some((_, flush)) = self.flushes.range_mut(from..).next() {
            flush.credit += count;
            self.credited += count;
        }
    }

    fn settle(&mut self, id: WorkId) {
        let Some(Waiter { until, mut outcome }) = self.all.remove(&id) else { return };
        self.deadlines.clear(id);
        match until {
            Until::All(last) => outcome.processed = self.end_flush((last, id)),
            Until::Own(own) => _ = self.owners.remove(own.start()),
            Until::One(serial) => _ = self.owners.remove(&serial),
            Until::Room => _ = self.for_room.remove(&id),
        }
        self.settled.push((id as Ticket, outcome));
    }

    /// Gives how many of its events were delivered. Flushes end nearly in order, so the sum is short.
    fn end_flush(&mut self, key: (Serial, WorkId)) -> usize {
        let credits: usize = self.flushes.range(..=key).map(|(_, flush)| flush.credit).sum();
        self.flushes_without_loss.remove(&key);
        let Some(flush) = self.flushes.remove(&key) else { return 0 };
        self.credited -= flush.credit;
        self.credit(key, flush.credit);
        credits - flush.credited_before
    }
}
