//! The cache that a fleet shares. Nothing in it can fail a read: at worst it finds nothing.

use super::maybe_send::{MaybeSend, MaybeSync};
use crate::manager::{Query, Reply, Settings, SharedFlags};
use crate::model::{Failure, Key, Millis, UserKey};

#[derive(Clone, Copy)]
pub struct Lookup {
    /// Younger entries need no request.
    pub fresh_for: Millis,
    /// Wait for another process that is fetching the same, or else tell the others to wait.
    pub lease: bool,
    /// Of the lookup and the request that may follow it, together.
    pub timeout: Millis,
    /// How long what is stored can be of use.
    pub useful_for: Millis,
}

impl Lookup {
    pub fn new(settings: &Settings, fresh_for: Millis, lease: bool) -> Self {
        Self { fresh_for, lease, timeout: settings.timeout, useful_for: settings.useful_for() }
    }
}

pub struct SharedRules {
    /// Its age and its text.
    pub document: Option<(Millis, Vec<u8>)>,
    /// What is left of a pause that the origin asked of another process.
    pub pause: Option<Millis>,
}

/// What other processes, or the shared cache itself, mean for a manager's memory.
pub enum SharedCacheEvent {
    /// The user is named by [`SharedCache::user_digest`].
    Invalidated {
        key: Option<Key>,
        user: Option<String>,
    },
    Down(Failure),
    /// Invalidations may have gone unheard.
    Missed,
}

pub trait SharedCache: MaybeSend + MaybeSync + 'static {
    type Permit: WritePermit;

    fn user_digest(&self, user: &UserKey) -> String;

    /// While it is connecting, the wait for that: a part of `timeout` at most.
    fn connecting(
        &self,
        timeout: Millis,
    ) -> Option<impl Future<Output = ()> + MaybeSend + use<Self>>;

    /// `meanwhile` gets what is there while another process fetches something newer.
    fn find_flags(
        &self,
        query: &Query,
        lookup: Lookup,
        meanwhile: impl FnOnce(SharedFlags) + MaybeSend,
    ) -> impl Future<Output = (SharedFlags, Option<Self::Permit>)> + MaybeSend;

    fn find_rules(
        &self,
        lookup: Lookup,
    ) -> impl Future<Output = (SharedRules, Option<Self::Permit>)> + MaybeSend;

    fn invalidate(
        &self,
        key: Option<&Key>,
        user: Option<&UserKey>,
        settings: &Settings,
    ) -> impl Future<Output = ()> + MaybeSend + use<Self>;
}

/// The right to store what a request brings. Dropping it gives back the lease.
pub trait WritePermit: MaybeSend + 'static {
    /// The request leaves out keys that the shared cache had fresh, so their absence from the
    /// reply says nothing.
    fn narrow(&mut self, keys: Option<Vec<Key>>);

    fn store_flags(
        self,
        reply: &Result<Reply, Failure>,
    ) -> impl Future<Output = ()> + MaybeSend + use<Self>;

    fn store_rules(
        self,
        document: Result<Option<&[u8]>, &Failure>,
    ) -> impl Future<Output = ()> + MaybeSend + use<Self>;
}
