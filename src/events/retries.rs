//! Events whose request failed, and telling a bad event from a bad collector.
//!
//! A batch that fails again is halved, so a bad event ends up alone. It gets a strike each time
//! that it fails alone though the collector has accepted something since its last failure. An
//! outage accepts nothing, so it gives one strike at most, however long it lasts.

use std::collections::BTreeMap;

use fastrand::Rng;
use fnv::FnvHashMap;

use super::Serial;
use crate::model::{Millis, Time, WorkId};
use crate::pacing::Alarms;

const LEAST_STRIKES: u32 = 8;
const MOST_STRIKES: u32 = 64;
/// Enough to get from a full batch down to one event twice. An outage pays for these once.
const MAX_SEARCHES: u32 = 14;

/// The events of one request, and how they have fared.
#[derive(Clone, Default)]
pub struct Batch {
    pub events: Vec<Serial>,
    /// Identities go to another store, which may be up or down alone: they are no evidence.
    pub is_identity: bool,
    failures: u32,
    /// How many requests the collector had accepted at its last failure.
    accepted_before: u64,
    /// It failed while the collector was well, so it joins no other batch.
    is_suspect: bool,
    has_failed_alone: bool,
    strikes: u32,
}

impl Batch {
    pub fn of(events: Vec<Serial>) -> Self {
        Self { events, ..Self::default() }
    }

    fn halves(mut self) -> [Self; 2] {
        let events = self.events.split_off(self.events.len() / 2);
        [Self { events, ..self.clone() }, self]
    }
}

#[derive(Default)]
pub struct Retries {
    resting: FnvHashMap<WorkId, Batch>,
    alarms: Alarms,
    /// Small batches first, as the likeliest to pass; last, in turn, events that failed alone.
    ready: BTreeMap<(usize, WorkId), Batch>,
    last_id: WorkId,
    accepted: u64,
    /// The most strikes that a delivered event had, which shows how far chance alone goes.
    strikes_survived: u32,
    /// How many batches were halved at once since the last success.
    searches: u32,
}

impl Retries {
    pub fn delivered(&mut self, batch: &Batch) {
        self.accepted += u64::from(!batch.is_identity);
        self.searches = 0;
        self.strikes_survived = self.strikes_survived.max(batch.strikes);
    }

    /// Whether the halves of a batch go at once, with no back-off. If every batch holds a bad
    /// event, only small ones can show that the collector is well. 500 is the status that an
    /// event is likely to cause.
    pub fn is_search(&self, batch: &Batch, status: Option<u16>) -> bool {
        let is_halved = batch.failures > 0 && batch.events.len() > 1;
        is_halved && status == Some(500) && self.searches < MAX_SEARCHES
    }

    /// A search goes one request at a time, to reach small batches with the fewest.
    pub fn is_searching(&self) -> bool {
        self.searches > 0
    }

    /// Takes a batch to send again, or gives it back if it is one event that will never pass.
    pub fn failed(
        &mut self,
        mut batch: Batch,
        status: Option<u16>,
        now: Time,
        random: &mut Rng,
    ) -> Option<Batch> {
        let is_search = self.is_search(&batch, status);
        let (is_alone, is_repeat) = (batch.events.len() == 1, batch.failures > 0);
        let others_passed =
            is_repeat && !batch.is_identity && self.accepted > batch.accepted_before;
        batch.failures = batch.failures.saturating_add(1);
        batch.accepted_before = self.accepted;
        batch.is_suspect |= others_passed;
        batch.has_failed_alone |= is_alone;
        batch.strikes += u32::from(is_alone && others_passed);
        if batch.strikes >= (LEAST_STRIKES + 2 * self.strikes_survived).min(MOST_STRIKES) {
            return Some(batch);
        }
        let wait: Millis = 25 << batch.failures.min(5).max(batch.strikes.min(8) + 1);
        let due = now.mono + random.u64(wait / 2..=wait);
        if is_search {
            self.searches += 1;
            batch.halves().into_iter().for_each(|half| self.enqueue(half));
        } else if is_repeat && !is_alone {
            batch.halves().into_iter().for_each(|half| self.rest(half, due));
        } else {
            self.rest(batch, due);
        }
        None
    }

    /// Takes a batch whose failure says nothing of its events.
    pub fn postpone(&mut self, batch: Batch) {
        self.enqueue(batch);
    }

    /// Takes a part of a batch that was refused for the sake of some of its events.
    pub fn isolate(&mut self, events: Vec<Serial>) {
        self.enqueue(Batch { is_suspect: true, ..Batch::of(events) });
    }

    pub fn next_due(&self) -> Option<Millis> {
        self.alarms.next()
    }

    pub fn handle_timeout(&mut self, now: Time) {
        while let Some(batch) = self.alarms.take_due(now).and_then(|id| self.resting.remove(&id)) {
            self.enqueue(batch);
        }
    }

    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    /// The next batch. Those that an outage left in pieces are joined, as far as `fit` allows.
    pub fn take(&mut self, mut fit: impl FnMut(&[Serial]) -> bool) -> Option<Batch> {
        let accepted = self.accepted;
        let may_join = |batch: &Batch| !batch.is_suspect && batch.accepted_before < accepted;
        let (_, mut batch) = self.ready.pop_first()?;
        if may_join(&batch) && fit(&batch.events) {
            while let Some(next) = self.ready.first_entry()
                && may_join(next.get())
                && fit(&next.get().events)
            {
                let next = next.remove();
                batch.events.extend(next.events);
                batch.failures = batch.failures.max(next.failures);
                batch.has_failed_alone = false;
            }
        }
        Some(batch)
    }

    fn rest(&mut self, batch: Batch, due: Millis) {
        self.last_id += 1;
        self.resting.insert(self.last_id, batch);
        self.alarms.set(self.last_id, due);
    }

    fn enqueue(&mut self, batch: Batch) {
        self.last_id += 1;
        let rank = if batch.has_failed_alone { usize::MAX } else { batch.events.len() };
        self.ready.insert((rank, self.last_id), batch);
    }
}
