//! One load of the rules, through all its attempts, and the reads that wait for it.

use ahash::HashMap;

use crate::manager::messages::Action;
use crate::manager::work::{MAX_WAITING_USERS, Work, overloaded};
use crate::model::{Failure, Key, Millis, Ticket, Time, UserKey, WorkId};

/// By user and flag (`None` for every flag), each with how many reads share it.
type Waiters = HashMap<UserKey, HashMap<Option<Key>, (Ticket, u64)>>;

pub struct Load {
    id: WorkId,
    began: Time,
    deadline: Millis,
    attempt: u32,
    retried: bool,
    forced: bool,
    /// It makes up for polls missed in a freeze, so awaited reads wait for it.
    catching_up: bool,
    waiters: Waiters,
}

impl Load {
    pub fn new(id: WorkId, timeout: Millis, now: Time) -> Self {
        Self {
            id,
            began: now,
            deadline: now.mono + timeout,
            attempt: 0,
            retried: false,
            forced: false,
            catching_up: false,
            waiters: Waiters::default(),
        }
    }

    pub fn id(&self) -> WorkId {
        self.id
    }

    pub fn deadline(&self) -> Millis {
        self.deadline
    }

    pub fn age(&self, now: Time) -> Millis {
        now.since(self.began)
    }

    pub fn is_attempt(&self, id: WorkId, attempt: u32) -> bool {
        (self.id, self.attempt) == (id, attempt)
    }

    #[inline]
    pub fn is_catching_up(&self) -> bool {
        self.catching_up
    }

    pub fn set_catching_up(&mut self, catching_up: bool) {
        self.catching_up = catching_up;
    }

    /// It is far past its deadline, and nobody waits for it.
    pub fn was_frozen(&self, timeout: Millis, now: Time) -> bool {
        self.age(now) >= timeout + timeout.min(250) && self.waiters.is_empty()
    }

    pub fn next_attempt(&mut self, forced: bool, timeout: Millis, now: Time) -> Action {
        if self.was_frozen(timeout, now) {
            (self.began, self.deadline, self.retried) = (now, now.mono + timeout, false);
        }
        self.attempt += 1;
        self.forced |= forced;
        Action::Load { id: self.id, attempt: self.attempt, forced: self.forced }
    }

    /// Uses up its one retry; false if that is gone.
    pub fn take_retry(&mut self) -> bool {
        !std::mem::replace(&mut self.retried, true)
    }

    pub fn wait(
        &mut self,
        user: UserKey,
        key: Option<Key>,
        work: &mut Work,
    ) -> Result<Ticket, Failure> {
        if self.waiters.len() >= MAX_WAITING_USERS && !self.waiters.contains_key(&user) {
            return Err(overloaded());
        }
        let entry = self.waiters.entry(user).or_default().entry(key);
        let (ticket, reads) = entry.or_insert_with(|| (work.next_ticket(), 0));
        *reads += 1;
        Ok(*ticket)
    }

    pub fn any_ticket(&self) -> Option<Ticket> {
        self.waiters.values().find_map(|tickets| tickets.values().next()).map(|waiter| waiter.0)
    }

    pub fn into_waiters(self) -> Waiters {
        self.waiters
    }
}
