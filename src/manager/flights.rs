//! Requests under way. A flight is for exactly one user, from the first read to the last waiter.

use std::collections::{BTreeMap, VecDeque};

use ahash::{HashMap, RandomState};
use indexmap::IndexMap;
use smallvec::SmallVec;

use super::flag_set::{Cached, FlagSet};
use super::{Alarms, Query, Ticket, WorkId};
use crate::model::{Key, Millis, Time, UserKey};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Still taking keys.
    Gathering,
    /// Asking the fleet's cache.
    Looking,
    /// Waiting for a free request.
    Queued,
    Sent(Time),
    /// Waiting to try again.
    Resting,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Purpose {
    Read,
    /// The caller asked for the service's answer, so the fleet's copy will not do.
    Refresh,
    /// To compare with local rules.
    Audit,
}

#[derive(Default)]
pub struct Wanted {
    pub ticket: Option<Ticket>,
    /// The fleet's last good value, which a small cache may not keep.
    pub spare: Option<Cached>,
}

pub struct Flight {
    pub user: UserKey,
    pub wanted: IndexMap<Key, Wanted, RandomState>,
    /// It asks for every flag.
    pub whole: bool,
    pub whole_ticket: Option<Ticket>,
    /// The set that a "not modified" would confirm, or the fleet's last good one.
    pub basis: Option<Box<FlagSet>>,
    pub purpose: Purpose,
    pub phase: Phase,
    /// When its deadline began to run.
    pub began: Option<Time>,
    pub retried: bool,
    /// Cleared by an invalidation: its waiters get the reply, and nobody else does.
    pub current: bool,
}

impl Flight {
    pub fn new(user: UserKey, purpose: Purpose) -> Self {
        Self {
            user,
            wanted: IndexMap::default(),
            whole: false,
            whole_ticket: None,
            basis: None,
            purpose,
            phase: Phase::Gathering,
            began: None,
            retried: false,
            current: purpose != Purpose::Audit,
        }
    }

    pub fn covers(&self, key: Option<&Key>) -> bool {
        self.whole || key.is_some_and(|key| self.wanted.contains_key(key))
    }

    pub fn time_left(&self, timeout: Millis, now: Time) -> Millis {
        timeout.saturating_sub(self.began.map_or(0, |began| now.since(began)))
    }

    pub fn any_ticket(&self) -> Option<Ticket> {
        self.whole_ticket.or_else(|| self.wanted.values().find_map(|wanted| wanted.ticket))
    }

    /// The good value that it carries for `key`.
    pub fn spare(&self, key: &Key) -> Option<Cached> {
        let single = self.wanted.get(key).and_then(|wanted| wanted.spare.clone());
        single.or_else(|| {
            let (result, stamp) = self.basis.as_ref()?.get(key.as_bytes())?;
            Some(Cached { result: result.clone(), stamp })
        })
    }

    /// Moves the flight out, to be put back over what this leaves.
    pub fn lend(&mut self) -> Self {
        std::mem::replace(self, Self::new(self.user.clone(), self.purpose))
    }

    pub fn query(&self) -> Query {
        Query {
            user: self.user.clone(),
            keys: (!self.whole).then(|| self.wanted.keys().cloned().collect()),
            etag: self.basis.as_ref().and_then(|set| set.etag.clone()),
        }
    }
}

#[derive(Default)]
pub struct Flights {
    by_id: BTreeMap<WorkId, Box<Flight>>,
    by_user: HashMap<UserKey, SmallVec<[WorkId; 2]>>,
    pub alarms: Alarms,
    /// Those that began in this turn of the event loop.
    pub gathering: Vec<WorkId>,
    /// In order of arrival. It may name flights that have ended.
    pub queue: VecDeque<WorkId>,
    /// How many hold one of the concurrent requests.
    pub sent: usize,
}

impl Flights {
    pub fn insert(&mut self, id: WorkId, flight: Flight) {
        self.by_user.entry(flight.user.clone()).or_default().push(id);
        self.by_id.insert(id, Box::new(flight));
    }

    pub fn remove(&mut self, id: WorkId) -> Option<Box<Flight>> {
        self.alarms.clear(id);
        let flight = self.by_id.remove(&id)?;
        if matches!(flight.phase, Phase::Sent(_) | Phase::Resting) {
            self.sent -= 1;
        }
        if let Some(ids) = self.by_user.get_mut(&flight.user) {
            ids.retain(|other| *other != id);
            if ids.is_empty() {
                self.by_user.remove(&flight.user);
            }
        }
        Some(flight)
    }

    pub fn get(&self, id: WorkId) -> Option<&Flight> {
        self.by_id.get(&id).map(|flight| &**flight)
    }

    pub fn get_mut(&mut self, id: WorkId) -> Option<&mut Flight> {
        self.by_id.get_mut(&id).map(|flight| &mut **flight)
    }

    pub fn of_user(&self, user: &[u8]) -> impl Iterator<Item = (WorkId, &Flight)> {
        let ids = self.by_user.get(user).into_iter().flatten();
        ids.filter_map(|&id| Some((id, self.get(id)?)))
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Flight> {
        self.by_id.values_mut().map(|flight| &mut **flight)
    }

    pub fn users(&self) -> impl ExactSizeIterator<Item = &UserKey> {
        self.by_user.keys()
    }

    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    pub fn oldest(&self) -> Option<WorkId> {
        self.by_id.keys().next().copied()
    }
}
