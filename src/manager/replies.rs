//! From a reply to the cache and the waiters.

use std::collections::BTreeMap;

use ahash::HashMap;

use super::flag_set::{Cached, FlagSet, Gap, KeyTable, Stamp};
use super::flights::{Flight, Phase, Purpose};
use super::results::Interned;
use super::{Action, Manager, Reply, ResultRef, Settlement, Ticket, WorkId};
use crate::model::{Failure, FlagResult, Key, Time};

type Flags = Vec<(Key, Result<FlagResult, Failure>)>;

impl Manager {
    /// Whether a reply for this flight may still be stored, here or for the fleet.
    pub fn is_current(&self, id: WorkId) -> bool {
        self.flights.get(id).is_some_and(|flight| flight.current)
    }

    pub fn handle_reply(&mut self, id: WorkId, reply: Result<Reply, Failure>, now: Time) {
        let Some(flight) = self.flights.get_mut(id) else { return };
        let Phase::Sent(sent) = flight.phase else { return };
        let left = flight.time_left(self.settings.timeout, now);
        let reply = match reply {
            Ok(Reply::NotModified) if flight.basis.is_none() => Err(Failure::http(304)),
            reply => reply,
        };
        match reply {
            // A reply that outlived its deadline lay unread, as in a freeze, and is that old.
            Ok(reply) if left == 0 => {
                flight.current &=
                    self.cache.age(&flight.user, now).is_none_or(|age| age >= now.since(sent));
                self.succeed(id, reply, Stamp::new(sent), now);
            }
            Ok(reply) => self.succeed(id, reply, Stamp::new(now), now),
            Err(failure) => {
                // A dead connection is replaced at once; a struggling service gets a moment.
                let rest = if failure.status.is_some() { self.random.u64(25..75) } else { 0 };
                if !flight.retried && rest < left && self.backoff.may_retry(&failure, now) {
                    (flight.retried, flight.phase) = (true, Phase::Resting);
                    self.flights.alarms.set(id, now.mono + rest);
                } else {
                    self.backoff.failed(id, &failure, now, &mut self.random);
                    self.fail(id, failure, now);
                }
            }
        }
        self.send_queued(now);
    }

    pub(super) fn finish(&mut self, id: WorkId) -> Option<Box<Flight>> {
        let flight = self.flights.remove(id)?;
        self.backoff.ended(id);
        self.actions.push_back(Action::Finish(id));
        Some(flight)
    }

    fn succeed(&mut self, id: WorkId, reply: Reply, stamp: Stamp, now: Time) {
        let Some(mut flight) = self.finish(id) else { return };
        self.backoff.succeeded();
        self.newest_success = self.newest_success.max(id);
        self.report.changed |= self.error.take().is_some();
        let set = match reply {
            Reply::Flags { flags, .. } if flight.purpose == Purpose::Audit => {
                return self.compare(&flight.user, &flags);
            }
            Reply::Flags { flags, .. } if !flight.whole => {
                return self.land_flags(*flight, flags, stamp, now);
            }
            Reply::Flags { flags, etag } => self.build_set(&flight, flags, etag, stamp, now),
            Reply::NotModified => match flight.basis.take() {
                Some(basis) => FlagSet { stamp, ..*basis },
                None => return,
            },
        };
        self.land_set(&mut flight, set, now);
    }

    fn land_flags(&mut self, flight: Flight, flags: Flags, stamp: Stamp, now: Time) {
        let mut flags: HashMap<_, _> = flags.into_iter().collect();
        for (key, wanted) in &flight.wanted {
            let result = match flags.remove(key).transpose() {
                Ok(found) => {
                    let result = found.map_or(Interned::NOT_FOUND, |r| self.results.intern(r));
                    let reference = result.reference();
                    self.setbacks.forget(&flight.user, Some(key));
                    if flight.current {
                        self.cache.put(&flight.user, key.clone(), Cached { result, stamp });
                    }
                    reference
                }
                Err(failure) => {
                    let error = self.fail_flag(&flight, key, failure, now).reference();
                    self.good_or(error, &flight, key, now)
                }
            };
            self.report.settled.extend(wanted.ticket.map(|t| (t, Settlement::Flag(result))));
        }
    }

    pub(super) fn build_set(
        &mut self,
        flight: &Flight,
        flags: Flags,
        etag: Option<String>,
        stamp: Stamp,
        now: Time,
    ) -> FlagSet {
        let (mut keys, mut results, mut gaps) = (Vec::new(), Vec::new(), BTreeMap::new());
        for (key, outcome) in flags {
            results.push(match outcome {
                Ok(result) => self.results.intern(result),
                Err(failure) => {
                    let last_good = self.cache.peek(flight.user.bytes(), key.as_bytes());
                    let last_good = last_good.or_else(|| flight.spare(&key));
                    gaps.insert(key.clone(), Gap::Failed { last_good });
                    self.fail_flag(flight, &key, failure, now)
                }
            });
            keys.push(key);
        }
        let keys = KeyTable::reuse(&mut self.cache.last_keys, keys);
        // A tag would get "not modified" for the failed flags too.
        let etag = etag.filter(|_| gaps.is_empty());
        FlagSet { keys, results: results.into(), stamp, gaps, etag }
    }

    /// Answers every waiter of `flight` from `set`, and stores it.
    pub(super) fn land_set(&mut self, flight: &mut Flight, set: FlagSet, now: Time) {
        for (key, wanted) in &mut flight.wanted {
            let Some(ticket) = wanted.ticket.take() else { continue };
            let result = set.serve(key, false, ResultRef::NOT_FOUND, &self.settings, now);
            self.report.settled.push((ticket, Settlement::Flag(result)));
        }
        if let Some(ticket) = flight.whole_ticket.take() {
            let view = set.view(false, ResultRef::NOT_FOUND, &self.settings, now);
            let view = self.overlay(view, &flight.user);
            self.report.settled.push((ticket, Settlement::View(view)));
        }
        self.setbacks.forget(&flight.user, None);
        if flight.current {
            self.init_retry.take_if(|_| flight.user == *self.cache.default_user());
            self.cache.put_set(&flight.user, set);
        }
    }

    /// One flag failed inside a good reply. The service is up, so nothing pauses.
    fn fail_flag(&mut self, flight: &Flight, key: &Key, failure: Failure, now: Time) -> Interned {
        let error = self.results.failed(&failure);
        self.setbacks.record(&flight.user, Some(key), error.clone(), now);
        self.record_error(failure, flight.any_ticket());
        error
    }

    fn record_error(&mut self, failure: Failure, ticket: Option<Ticket>) {
        self.notify(&failure, ticket);
        self.report.changed |= self.error.as_ref() != Some(&failure);
        self.error = Some(failure);
    }

    pub(super) fn fail(&mut self, id: WorkId, failure: Failure, now: Time) {
        let ticket = self.flights.get(id).and_then(Flight::any_ticket);
        self.stats.failures += 1;
        self.fail_waiters(id, &failure, now);
        self.record_error(failure, ticket);
    }

    /// Ends a flight with the last good values, or else with `failure`.
    pub(super) fn fail_waiters(&mut self, id: WorkId, failure: &Failure, now: Time) {
        let Some(flight) = self.finish(id) else { return };
        let error = self.results.failed(failure);
        if flight.whole && flight.current {
            self.setbacks.record(&flight.user, None, error.clone(), now);
        }
        for (key, wanted) in &flight.wanted {
            if flight.current {
                self.setbacks.record(&flight.user, Some(key), error.clone(), now);
            }
            if let Some(ticket) = wanted.ticket {
                let result = self.good_or(error.reference(), &flight, key, now);
                self.report.settled.push((ticket, Settlement::Flag(result)));
            }
        }
        if let Some(ticket) = flight.whole_ticket {
            let spare = flight.basis.as_deref();
            let view = self.last_good_view(&flight.user, spare, error.reference(), now);
            self.report.settled.push((ticket, Settlement::View(view)));
        }
    }

    fn good_or(&self, error: ResultRef, flight: &Flight, key: &Key, now: Time) -> ResultRef {
        let spare = flight.spare(key).and_then(|spare| spare.serve(&self.settings, now));
        self.last_good(&flight.user, key, spare, now).unwrap_or(error)
    }
}
