//! WebAssembly has no sockets, and so no shared cache.

use std::future::{Pending, pending};

use crate::driver::{Lookup, SharedCache, SharedRules, WritePermit};
use crate::manager::{Query, Reply, Settings, SharedFlags};
use crate::model::{Failure, Key, Millis, UserKey};

/// There is no value of it, which lets the compiler drop all that would use one.
pub enum NoSharedCache {}

impl SharedCache for NoSharedCache {
    type Permit = Self;

    fn user_digest(&self, _: &UserKey) -> String {
        match *self {}
    }

    fn connecting(&self, _: Millis) -> Option<impl Future<Output = ()> + use<>> {
        None::<Pending<()>>
    }

    async fn find_flags(
        &self,
        _: &Query,
        _: Lookup,
        _: impl FnOnce(SharedFlags),
    ) -> (SharedFlags, Option<Self>) {
        match *self {}
    }

    async fn find_rules(&self, _: Lookup) -> (SharedRules, Option<Self>) {
        match *self {}
    }

    fn invalidate(
        &self,
        _: Option<&Key>,
        _: Option<&UserKey>,
        _: &Settings,
    ) -> impl Future<Output = ()> + use<> {
        pending()
    }
}

impl WritePermit for NoSharedCache {
    fn narrow(&mut self, _: Option<Vec<Key>>) {}

    fn store_flags(self, _: &Result<Reply, Failure>) -> impl Future<Output = ()> + use<> {
        pending()
    }

    fn store_rules(self, _: Result<Option<&[u8]>, &Failure>) -> impl Future<Output = ()> + use<> {
        pending()
    }
}
