//! Ids, tickets, and waiting for the work that is under way.

use std::collections::{BTreeMap, VecDeque};

use super::{Manager, Settlement, Ticket, WorkId};
use crate::model::{Millis, Time};

/// Tickets wrap here, to stay small integers in V8 after the front's two tag bits.
const TICKET_LIMIT: Ticket = 1 << 27;

#[derive(Default)]
pub struct Work {
    last_id: WorkId,
    last_ticket: Ticket,
    /// What the driver still does for work that has ended, each with its deadline.
    chores: BTreeMap<WorkId, Millis>,
    /// Each waits for the work up to its id, so that steady traffic cannot hold it back.
    barriers: VecDeque<(WorkId, Ticket)>,
}

impl Work {
    pub fn next_id(&mut self) -> WorkId {
        self.last_id += 1;
        self.last_id
    }

    pub fn next_ticket(&mut self) -> Ticket {
        self.last_ticket = (self.last_ticket + 1) % TICKET_LIMIT;
        self.last_ticket
    }

    pub fn next_alarm(&self) -> Option<Millis> {
        self.chores.values().min().copied()
    }

    pub fn expire(&mut self, now: Time) {
        self.chores.retain(|_, deadline| *deadline > now.mono);
    }
}

impl Manager {
    /// A ticket that settles when all the work that has begun is over; `None` if there is none.
    ///
    /// It needs no deadline of its own, since each piece of work has one.
    pub fn flush(&mut self) -> Option<Ticket> {
        self.oldest_work()?;
        let last_id = self.work.last_id;
        if let Some(&(_, ticket)) = self.work.barriers.back().filter(|last| last.0 == last_id) {
            return Some(ticket);
        }
        let ticket = self.work.next_ticket();
        self.work.barriers.push_back((last_id, ticket));
        Some(ticket)
    }

    /// Keeps `flush` waiting for the driver, which has more to do for work `id`, or for new work.
    pub fn begin_chore(&mut self, id: Option<WorkId>, now: Time) -> WorkId {
        let timeout = self.settings.timeout;
        let flight = id.and_then(|id| self.flights.get(id));
        let left = flight.map_or(timeout, |flight| flight.time_left(timeout, now));
        let id = id.unwrap_or_else(|| self.work.next_id());
        self.work.chores.insert(id, now.mono + left);
        id
    }

    pub fn end_chore(&mut self, id: WorkId) {
        self.work.chores.remove(&id);
    }

    fn oldest_work(&self) -> Option<WorkId> {
        let chore = self.work.chores.keys().next().copied();
        [self.flights.oldest(), self.local.load_id(), chore].into_iter().flatten().min()
    }

    pub(super) fn pass_barriers(&mut self) {
        let oldest = self.oldest_work().unwrap_or(WorkId::MAX);
        while let Some(&(_, ticket)) = self.work.barriers.front().filter(|first| first.0 < oldest) {
            self.work.barriers.pop_front();

            self.report.settled.push((ticket, Settlement::Done));
        }
    }
}
