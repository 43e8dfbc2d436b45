//! Ids, tickets, and waiting for the work that is under way.

use std::collections::{BTreeMap, VecDeque};

use crate::model::{Code, Failure, Millis, Ticket, Time, WorkId};

/// Tickets wrap here, to stay small integers in V8 beside the five tag bits of a read's answer.
const TICKET_LIMIT: Ticket = 1 << 26;

/// The most users that may wait for the source at once.
pub const MAX_WAITING_USERS: usize = 50_000;

pub fn overloaded() -> Failure {
    let message = "the limit of 50,000 users waiting for the service at once is reached";
    Failure::new(Code::Overloaded, message)
}

#[derive(Default)]
pub struct Work {
    last_id: WorkId,
    last_ticket: Ticket,
    /// What the driver still does for work that has ended, each with its deadline.
    background_tasks: BTreeMap<WorkId, Millis>,
    /// Each waits for the work up to its id, so that steady traffic cannot hold it back.
    flushes: VecDeque<(WorkId, Ticket)>,
}

impl Work {
    pub fn next_id(&mut self) -> WorkId {
        self.last_id += 1;
        self.last_id
    }

    pub fn last_id(&self) -> WorkId {
        self.last_id
    }

    pub fn next_ticket(&mut self) -> Ticket {
        self.last_ticket = (self.last_ticket + 1) % TICKET_LIMIT;
        self.last_ticket
    }

    pub fn begin_background_task(&mut self, id: WorkId, deadline: Millis) {
        self.background_tasks.insert(id, deadline);
    }

    pub fn end_background_task(&mut self, id: WorkId) {
        self.background_tasks.remove(&id);
    }

    pub fn oldest_background_task(&self) -> Option<WorkId> {
        self.background_tasks.keys().next().copied()
    }

    pub fn poll_timeout(&self) -> Option<Millis> {
        self.background_tasks.values().min().copied()
    }

    pub fn handle_timeout(&mut self, now: Time) {
        self.background_tasks.retain(|_, deadline| *deadline > now.mono);
    }

    pub fn begin_flush(&mut self) -> Ticket {
        if let Some(&(_, ticket)) = self.flushes.back().filter(|last| last.0 == self.last_id) {
            return ticket;
        }
        let ticket = self.next_ticket();
        self.flushes.push_back((self.last_id, ticket));
        ticket
    }

    /// A flush that waited only for work before the `oldest` that is still under way.
    pub fn take_ended_flush(&mut self, oldest: Option<WorkId>) -> Option<Ticket> {
        self.flushes.front().filter(|first| oldest.is_none_or(|oldest| first.0 < oldest))?;
        self.flushes.pop_front().map(|(_, ticket)| ticket)
    }
}
