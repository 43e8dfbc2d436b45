//! Taking results from the cache that a fleet shares. They keep their true age, and never undo
//! something newer that this process has.

use super::flag_set::{Cached, Stamp};
use super::flights::{Flight, Phase, Purpose};
use super::settings::Freshness;
use super::{Manager, Settlement, Shared, WorkId};
use crate::model::{Failure, FlagResult, Key, Millis, Time};

impl Manager {
    /// Takes what the fleet's cache holds. After the `last` such news, the service is asked for
    /// whatever is still not fresh.
    pub fn handle_shared(&mut self, id: WorkId, shared: Shared, last: bool, now: Time) {
        if let Some(pause) = shared.pause {
            self.backoff.rate_limited(pause, &Failure::http(429), now);
        }
        let looking = self.flights.get_mut(id).filter(|flight| flight.phase == Phase::Looking);
        // The flight is lent out, since landing needs the rest of the manager.
        let Some(mut flight) = looking.map(Flight::lend) else { return };
        let is_done = match shared.set {
            Some((flags, age)) => self.adopt_set(&mut flight, flags, age, now),
            None => {
                for (key, result, age) in shared.flags {
                    self.adopt_flag(&mut flight, key, result, age, now);
                }
                !flight.whole && flight.wanted.is_empty()
            }
        };
        if last {
            flight.phase = Phase::Queued;
            self.flights.queue.push_back(id);
        }
        if let Some(lender) = self.flights.get_mut(id) {
            *lender = flight;
        }
        if is_done {
            self.finish(id);
        }
        self.send_queued(now);
    }

    fn adopt_flag(
        &mut self,
        flight: &mut Flight,
        key: Key,
        result: FlagResult,
        age: Millis,
        now: Time,
    ) {
        let cached =
            Cached { result: self.results.intern(result), stamp: Stamp::new(now.minus(age)) };
        let is_outdated =
            self.cache.peek(flight.user.bytes(), key.as_bytes()).is_some_and(|ours| {
                now.since(ours.stamp.at) < age
                    && ours.result.reference() != cached.result.reference()
            });
        if is_outdated {
            return;
        }
        let freshness = cached.stamp.freshness(&self.settings, now);
        if let Some(wanted) = flight.wanted.get_mut(&key) {
            if freshness <= Freshness::Stale {
                let result = Settlement::Flag(cached.result.reference());
                self.report.settled.extend(wanted.ticket.take().map(|ticket| (ticket, result)));
            }
            wanted.spare = Some(cached.clone());
            self.report.background |= freshness == Freshness::Stale;
            if freshness == Freshness::Fresh {
                flight.wanted.shift_remove(&key);
            }
        }
        if flight.current {
            self.cache.put(&flight.user, key, cached);
        }
    }

    /// Says whether the set is fresh enough to end the flight.
    fn adopt_set(
        &mut self,
        flight: &mut Flight,
        flags: Vec<(Key, FlagResult)>,
        age: Millis,
        now: Time,
    ) -> bool {
        let flags = flags.into_iter().map(|(key, result)| (key, Ok(result))).collect();
        let set = self.build_set(flight, flags, None, Stamp::new(now.minus(age)), now);
        let user = flight.user.bytes();
        let is_outdated = match self.cache.peek_set(user) {
            Some(ours) => now.since(ours.stamp.at) < age && !ours.same_results(&set),
            None => self.cache.singles(user).into_iter().any(|(key, ours)| {
                let theirs = set.get(key.as_bytes()).map(|(result, _)| result.reference());
                now.since(ours.stamp.at) < age && theirs != Some(ours.result.reference())
            }),
        };
        if is_outdated {
            return false;
        }
        flight.basis = Some(Box::new(set.clone()));
        let freshness = set.stamp.freshness(&self.settings, now);
        if flight.purpose != Purpose::Read {
            return false;
        }
        if freshness <= Freshness::Stale {
            self.report.background |= freshness == Freshness::Stale;
            self.land_set(flight, set, now);
        } else if flight.current && self.cache.singles(flight.user.bytes()).is_empty() {
            self.cache.put_set(&flight.user, set);
        }
        freshness == Freshness::Fresh
    }
}
