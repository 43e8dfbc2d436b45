//! One request to the service. It is for exactly one user, from the first read to the last waiter.

use ahash::RandomState;
use indexmap::IndexMap;

use crate::manager::cache::{Cached, FlagSet};
use crate::manager::messages::Query;
use crate::manager::settings::Settings;
use crate::manager::work::Work;
use crate::model::{Key, Millis, Ticket, Time, UserKey};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Still taking keys.
    Gathering,
    /// Asking the shared cache.
    LookingUp,
    /// Waiting to be one of the concurrent requests.
    Queued,
    Sent(Time),
    AwaitingRetry,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Purpose {
    Read,
    /// The caller asked for the service's answer, so the shared cache's copy will not do.
    Refresh,
    SelfCheck,
}

#[derive(Default)]
struct WantedFlag {
    ticket: Option<Ticket>,
    /// Kept here, since a small cache may not keep it.
    shared_last_good: Option<Cached>,
}

pub struct PendingRequest {
    user: UserKey,
    wanted: IndexMap<Key, WantedFlag, RandomState>,
    wants_all: bool,
    /// Of the reads of every flag.
    set_ticket: Option<Ticket>,
    /// The set that a "not modified" would confirm, or the shared cache's last good one.
    previous_set: Option<Box<FlagSet>>,
    purpose: Purpose,
    /// Only the collection changes it, which keeps its queue and its count in step.
    pub(super) phase: Phase,
    /// When its deadline began to run.
    pub(super) began: Option<Time>,
    pub(super) retried: bool,
    /// Once it is not, its waiters get the reply, and nobody else does.
    current: bool,
}

impl PendingRequest {
    pub(super) fn new(user: UserKey, purpose: Purpose) -> Self {
        Self {
            user,
            wanted: IndexMap::default(),
            wants_all: purpose == Purpose::SelfCheck,
            set_ticket: None,
            previous_set: None,
            purpose,
            phase: Phase::Gathering,
            began: None,
            retried: false,
            current: purpose != Purpose::SelfCheck,
        }
    }

    pub fn user(&self) -> &UserKey {
        &self.user
    }

    pub fn phase(&self) -> Phase {
        self.phase
    }

    pub fn was_retried(&self) -> bool {
        self.retried
    }

    pub fn time_left(&self, settings: &Settings, now: Time) -> Millis {
        settings.timeout.saturating_sub(self.began.map_or(0, |began| now.since(began)))
    }

    pub fn purpose(&self) -> Purpose {
        self.purpose
    }

    pub fn raise_purpose(&mut self, purpose: Purpose) {
        self.purpose = self.purpose.max(purpose);
    }

    pub fn is_current(&self) -> bool {
        self.current
    }

    pub fn mark_outdated(&mut self) {
        self.current = false;
    }

    pub fn wants_all(&self) -> bool {
        self.wants_all
    }

    pub fn want_all_if(&mut self, all: bool) {
        self.wants_all |= all;
    }

    pub fn want(&mut self, key: Key) {
        self.wanted.entry(key).or_default();
    }

    /// Leaves out a key whose waiters have been answered.
    pub fn drop_key(&mut self, key: &Key) {
        self.wanted.swap_remove(key);
    }

    pub fn key_count(&self) -> usize {
        self.wanted.len()
    }

    /// Whether it asks for this flag, or with `None` for every flag.
    pub fn covers(&self, key: Option<&Key>) -> bool {
        self.wants_all || key.is_some_and(|key| self.wanted.contains_key(key))
    }

    pub fn query(&self) -> Query {
        Query {
            user: self.user.clone(),
            keys: (!self.wants_all).then(|| self.wanted.keys().cloned().collect()),
            etag: self.previous_set().and_then(FlagSet::etag).map(String::from),
        }
    }

    /// The ticket that identical reads share.
    pub fn wait(&mut self, key: Option<&Key>, work: &mut Work) -> Ticket {
        let ticket = match key {
            Some(key) => &mut self.wanted.entry(key.clone()).or_default().ticket,
            None => &mut self.set_ticket,
        };
        *ticket.get_or_insert_with(|| work.next_ticket())
    }

    /// Each key that it names, with its ticket if a read waits for it.
    pub fn wanted(&self) -> impl Iterator<Item = (&Key, Option<Ticket>)> {
        self.wanted.iter().map(|(key, wanted)| (key, wanted.ticket))
    }

    pub fn any_ticket(&self) -> Option<Ticket> {
        self.set_ticket.or_else(|| self.wanted().find_map(|(_, ticket)| ticket))
    }

    pub fn take_ticket(&mut self, key: Option<&Key>) -> Option<Ticket> {
        match key {
            Some(key) => self.wanted.get_mut(key)?.ticket.take(),
            None => self.set_ticket.take(),
        }
    }

    pub fn take_flag_tickets(&mut self) -> impl Iterator<Item = (&Key, Ticket)> {
        self.wanted.iter_mut().filter_map(|(key, wanted)| Some((key, wanted.ticket.take()?)))
    }

    pub fn previous_set(&self) -> Option<&FlagSet> {
        self.previous_set.as_deref()
    }

    pub fn replace_previous_set(&mut self, set: Option<FlagSet>) -> Option<FlagSet> {
        std::mem::replace(&mut self.previous_set, set.map(Box::new)).map(|set| *set)
    }

    /// False if it does not name `key`.
    pub fn keep_shared_last_good(&mut self, key: &Key, cached: &Cached) -> bool {
        let Some(wanted) = self.wanted.get_mut(key) else { return false };
        wanted.shared_last_good = Some(cached.clone());
        true
    }

    /// The good value that it carries for `key`.
    pub fn last_good(&self, key: &Key) -> Option<Cached> {
        let single = self.wanted.get(key).and_then(|wanted| wanted.shared_last_good.clone());
        single.or_else(|| {
            let (result, stamp) = self.previous_set()?.get(key.as_bytes())?;
            Some(Cached { result: result.clone(), stamp })
        })
    }
}
