//! From a miss to a request: deduplication, batching, queueing and deadlines.

use super::flag_set::FlagSet;
use super::flights::{Flight, Phase, Purpose};

use super::settings::{Freshness, Service};
use super::{Action, MAX_WAITING_USERS, Manager, ResultRef, Ticket, WorkId};
use crate::model::{Code, Failure, Key, Time, UserKey};

pub(super) fn overloaded() -> Failure {
    let message = "the limit of 50,000 users waiting for the service at once is reached";
    Failure::new(Code::Overloaded, message)
}

impl Manager {
    /// Fetches a flag, or the whole set, for nobody who waits. Gives the error if it is failing.
    pub(super) fn fetch_behind(
        &mut self,
        user: &UserKey,
        key: Option<&Key>,
        now: Time,
    ) -> Option<ResultRef> {
        let setback = self.setbacks.find(user, key, now);
        if setback.is_none_or(|(_, age)| age >= self.settings.hold()) {
            match self.board(user, key, Purpose::Read, now) {
                Ok((_, is_new)) => self.report.background |= is_new,
                Err(failure) => return Some(self.results.failed(&failure).reference()),
            }
        }
        setback.map(|(error, _)| error)
    }

    pub(super) fn fetch_awaited(
        &mut self,
        user: &UserKey,
        key: Option<&Key>,
        purpose: Purpose,
        now: Time,
    ) -> Result<Ticket, Failure> {
        let (id, _) = self.board(user, key, purpose, now)?;
        let flight = self.flights.get_mut(id).ok_or_else(overloaded)?;
        let ticket = match key {
            Some(key) => &mut flight.wanted.entry(key.clone()).or_default().ticket,
            None => &mut flight.whole_ticket,
        };
        Ok(*ticket.get_or_insert_with(|| self.work.next_ticket()))
    }

    /// Finds the flight that will bring `key`, starting one if need be, and says if it is new.
    pub(super) fn board(
        &mut self,
        user: &UserKey,
        key: Option<&Key>,
        purpose: Purpose,
        now: Time,
    ) -> Result<(WorkId, bool), Failure> {
        let room = match self.plan.service {
            Some(Service::Keys(most)) => most,
            _ => usize::MAX,
        };
        let (mut open, mut overtaken, mut is_waiting) = (None, None, false);
        for (id, flight) in self.flights.of_user(user.bytes()) {
            is_waiting = true;
            // A flight from before a freeze is about to time out, and must not take us along.
            if !flight.current || flight.time_left(self.settings.timeout, now) == 0 {
                continue;
            }
            let may_be_shared = self.plan.shared && flight.purpose < purpose;
            if flight.covers(key) && !may_be_shared {
                self.stats.deduplicated += 1;
                return Ok((id, false));
            }
            if flight.phase == Phase::Gathering && (key.is_none() || flight.wanted.len() < room) {
                open = Some(id);
            } else if flight.covers(key) {
                overtaken = Some(id);
            }
        }
        if let Some(refusal) = self.backoff.refusal(now).filter(|_| !self.plan.shared) {
            return Err(refusal.clone());
        }
        if !is_waiting && self.flights.users().len() >= MAX_WAITING_USERS {
            return Err(overloaded());
        }
        // Its reply must not land on top of the newer one.
        if let Some(older) = overtaken.and_then(|id| self.flights.get_mut(id)) {
            older.current = false;
        }
        let id = open.unwrap_or_else(|| self.start_flight(user, purpose));
        // A user with a set is refreshed as a set, which is one request too.
        let whole = self.settings.prefetch_all || self.cache.peek_set(user.bytes()).is_some();
        if let Some(flight) = self.flights.get_mut(id) {
            flight.purpose = flight.purpose.max(purpose);
            flight.wanted.extend(key.map(|key| (key.clone(), Default::default())));
            flight.whole |= whole || key.is_none();
        }
        Ok((id, open.is_none()))
    }

    pub(super) fn start_flight(&mut self, user: &UserKey, purpose: Purpose) -> WorkId {
        let id = self.work.next_id();
        self.flights.insert(id, Flight::new(user.clone(), purpose));
        if self.flights.gathering.is_empty() {
            self.actions.push_back(Action::EndTurn);
        }
        self.flights.gathering.push(id);
        id
    }

    /// Deadlines start here and not at the read, so that a long synchronous start-up does not use
    /// up the time of a request that could not yet be sent.
    pub fn handle_turn_end(&mut self, now: Time) {
        for id in std::mem::take(&mut self.flights.gathering) {
            let Some(flight) = self.flights.get_mut(id) else { continue };
            flight.began = Some(now);
            match self.settings.batch_window {
                0 => self.close_batch(id, now),
                window => {
                    let wait = window.min(self.settings.timeout);
                    self.flights.alarms.set(id, now.mono + wait);
                }
            }
        }
        self.send_queued(now);
    }

    fn close_batch(&mut self, id: WorkId, now: Time) {
        self.add_prefetch(id, now);
        let Some(flight) = self.flights.get_mut(id) else { return };
        flight.whole |= self.plan.service == Some(Service::OneOrAll) && flight.wanted.len() > 1;
        let left = flight.time_left(self.settings.timeout, now);
        if self.plan.shared && flight.purpose != Purpose::Audit {
            flight.phase = Phase::Looking;
            let fresh_for =
                if flight.purpose == Purpose::Read { self.settings.fresh_for() } else { 0 };
            let lease = fresh_for > 0 && self.backoff.refusal(now).is_none();
            self.actions.push_back(Action::Look { id, query: flight.query(), fresh_for, lease });
        } else {
            let tagged = |set: &&FlagSet| set.etag.is_some() && flight.whole;
            flight.basis =
                self.cache.peek_set(flight.user.bytes()).filter(tagged).cloned().map(Box::new);
            flight.phase = Phase::Queued;
            self.flights.queue.push_back(id);
        }
        self.flights.alarms.set(id, now.mono + left);
    }

    /// Adds the prefetch keys that are neither fresh nor on their way.
    fn add_prefetch(&mut self, id: WorkId, now: Time) {
        let Some(flight) = self.flights.get(id).filter(|flight| !flight.whole) else { return };
        let user = flight.user.bytes();
        let needed = |key: &&Key| {
            let cached = self.cache.peek(user, key.as_bytes());
            cached.is_none_or(|c| c.stamp.freshness(&self.settings, now) != Freshness::Fresh)
                && !self.flights.of_user(user).any(|(_, f)| f.current && f.covers(Some(key)))
                && self.evaluate(key.as_bytes(), &flight.user.user(), &mut ()).is_none()
        };
        let keys: Vec<_> = self.settings.prefetch.iter().filter(needed).cloned().collect();
        let Some(flight) = self.flights.get_mut(id).filter(|_| !keys.is_empty()) else { return };
        flight.wanted.extend(keys.into_iter().map(|key| (key, Default::default())));
        // Asking for everything keeps it one request.
        flight.whole =
            matches!(self.plan.service, Some(Service::Keys(most)) if flight.wanted.len() > most);
    }

    /// Sends queued flights while requests are free. In a pause it answers them all instead.
    pub(super) fn send_queued(&mut self, now: Time) {
        while let Some(&id) = self.flights.queue.front() {
            let refusal = self.backoff.refusal(now).cloned();
            let is_live = self.flights.get(id).is_some();
            if is_live
                && refusal.is_none()
                && self.flights.sent >= self.settings.max_concurrent_requests
            {
                break;
            }
            self.flights.queue.pop_front();
            match refusal {
                Some(refusal) => self.fail_waiters(id, &refusal, now),
                None => self.send(id, now),
            }
        }
    }

    fn send(&mut self, id: WorkId, now: Time) {
        let Some(flight) = self.flights.get_mut(id) else { return };
        let left = flight.time_left(self.settings.timeout, now);
        if left == 0 {
            return self.time_out(id, now);
        }
        let retry = flight.retried;
        flight.phase = Phase::Sent(now);
        self.actions.push_back(Action::Send { id, query: flight.query(), retry });
        self.flights.sent += usize::from(!retry);
        self.flights.alarms.set(id, now.mono + left);
        self.backoff.sending(id);
        self.stats.requests += 1;
    }

    pub(super) fn wake_flights(&mut self, now: Time) {
        while let Some(id) = self.flights.alarms.take_due(now) {
            match self.flights.get(id).map(|flight| flight.phase) {
                Some(Phase::Gathering) => self.close_batch(id, now),
                Some(Phase::Resting) => match self.backoff.refusal(now).cloned() {
                    Some(refusal) => self.fail_waiters(id, &refusal, now),
                    None => self.send(id, now),
                },
                _ => self.time_out(id, now),
            }
        }
        self.send_queued(now);
    }

    fn time_out(&mut self, id: WorkId, now: Time) {
        let timeout = self.settings.timeout;
        let failure = Failure::timeout(timeout);
        // A request says nothing about the service if it spent its time in our own queue, or if
        // a later one has succeeded since.
        if let Some(Phase::Sent(at)) = self.flights.get(id).map(|flight| flight.phase)
            && now.since(at) >= timeout / 2
            && id > self.newest_success
        {
            self.backoff.failed(id, &failure, now, &mut self.random);
        }
        self.fail(id, failure, now);
    }
}
