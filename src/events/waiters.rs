//! Callers who wait for events, each until a deadline.

use std::ops::RangeInclusive;

use super::{Outcome, Problem, Queue, Rejection};
use crate::model::{Failure, Millis, Ticket, Time, WorkId};

pub enum Until {
    /// These batches, which stay queued past the deadline.
    All(RangeInclusive<WorkId>),
    /// These batches, which are given up at the deadline: the caller is told that they failed,
    /// and may well send the same events under new ids.
    Own(RangeInclusive<WorkId>),
    /// A queue that is half empty.
    Room,
}

pub struct Waiter {
    ticket: Ticket,
    until: Until,
    deadline: Millis,
    outcome: Outcome,
}

impl Queue {
    pub(super) fn wait(&mut self, until: Until, timeout: Millis, now: Time) -> Ticket {
        self.last_ticket = self.last_ticket.wrapping_add(1);
        let (ticket, deadline) = (self.last_ticket, now.mono + timeout);
        self.waiters.push(Waiter { ticket, until, deadline, outcome: Outcome::default() });
        ticket
    }

    pub(super) fn next_deadline(&self) -> Option<Millis> {
        self.waiters.iter().map(|waiter| waiter.deadline).min()
    }

    pub(super) fn inform_waiters(&mut self, id: WorkId, count: usize, problem: Option<&Problem>) {
        let has_room = self.has_room();
        let done = self.waiters.extract_if(.., |Waiter { until, outcome, .. }| match until {
            Until::Room => has_room,
            Until::All(ids) | Until::Own(ids) if ids.contains(&id) => {
                match problem {
                    None => outcome.processed += count,
                    Some(problem) => _ = outcome.problem.get_or_insert_with(|| problem.clone()),
                }
                self.batches.range(ids.clone()).next().is_none()
            }
            _ => false,
        });
        self.report.settled.extend(done.map(|waiter| (waiter.ticket, waiter.outcome)));
    }

    pub(super) fn expire_waiters(&mut self, now: Time) {
        let expired: Vec<_> = self.waiters.extract_if(.., |w| w.deadline <= now.mono).collect();
        for Waiter { ticket, until, mut outcome, .. } in expired {
            let timeout =
                || Rejection::from(Failure::timeout(self.settings.request_timeout)).into();
            let problem = self.last_problem.clone().unwrap_or_else(timeout);
            if let Until::Own(ids) = until {
                let left: Vec<_> = self.batches.range(ids).map(|(id, b)| (*id, b.count)).collect();
                self.report.lost.push((left.iter().map(|(_, count)| count).sum(), problem.clone()));
                left.into_iter().for_each(|(id, _)| self.finish(id, Some(&problem)));
                self.ready.retain(|id| self.batches.contains_key(id));
            }
            outcome.problem.get_or_insert(problem);
            self.report.settled.push((ticket, outcome));
        }
    }
}
