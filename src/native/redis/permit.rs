//! From a lookup in Redis to the storing of what the service said, with the lease between them.

use std::sync::Arc;
use std::time::Duration;

use super::discovery::Primary;
use super::entries::{self, Entry, Lease, LookupReply};
use super::pulse::Patience;
use super::scripts::Lua;
use crate::driver::{Lookup, WritePermit};
use crate::manager::Reply;
use crate::model::{Failure, Key, Millis};
use crate::native::runtime::{self, Task};
use crate::pacing::MAX_RETRY_AFTER;

/// With the timer's slack, a near Redis that is frozen costs a miss under 50 ms.
const MIN_SILENCE: Millis = 40;
const MAX_LEASE: Millis = 1000;
/// Redis refuses an expiry that overflows, and `cacheTtl` may be `Infinity`.
const MAX_KEEP: Millis = 30 * 24 * 3_600_000;

/// The longest wait for one answer, and the length of a lease. A holder that dies, or a slow
/// Redis, must leave time for a request.
fn max_wait(lookup: Lookup) -> Millis {
    (lookup.timeout / 3).min(MAX_LEASE)
}

fn patience(lookup: Lookup) -> Patience {
    Patience {
        silence: Duration::from_millis((lookup.timeout / 100).max(MIN_SILENCE)),
        limit: Duration::from_millis(max_wait(lookup)),
    }
}

pub fn keep_for(useful_for: Millis) -> Millis {
    useful_for.clamp(1, MAX_KEEP)
}

pub struct RedisPermit {
    /// The stamp is of its clock and is checked against its marks, so no other may be written to.
    primary: Arc<Primary>,
    /// The marks, the entries and the lease.
    names: [String; 3],
    keys: Option<Vec<Key>>,
    lookup: Lookup,
    token: u64,
    stamp: u64,
    /// Also after a lookup whose answer was not awaited.
    may_hold_lease: bool,
    /// Keeps the lease while this process lives, so that a slow service is not asked again by
    /// others who have too little time left for it.
    renewal: Option<Task>,
}

impl RedisPermit {
    pub(super) fn new(
        primary: Arc<Primary>,
        names: [String; 3],
        keys: Option<&[Key]>,
        lookup: Lookup,
    ) -> Self {
        let (keys, token) = (keys.map(Vec::from), fastrand::u64(..));
        Self { primary, names, keys, lookup, token, stamp: 0, may_hold_lease: false, renewal: None }
    }

    /// `None` if this read must do without Redis.
    pub(super) async fn look_up(&mut self) -> Option<LookupReply> {
        let patience = patience(self.lookup);
        if !self.primary.link.is_prompt(patience.limit) {
            return None;
        }
        let mut command = Lua::Lookup.call(&self.names);
        command
            .arg(self.lookup.fresh_for)
            .arg(if self.lookup.lease { max_wait(self.lookup) } else { 0 })
            .arg(self.token)
            .arg(keep_for(self.lookup.useful_for));
        for key in self.keys.iter().flatten() {
            command.arg(&**key);
        }
        self.may_hold_lease = self.lookup.lease;
        let found = LookupReply::new(self.primary.link.query(command, patience).await?);
        (self.stamp, self.may_hold_lease) = (found.stamp, found.lease == Lease::Ours);
        if self.may_hold_lease {
            self.keep_lease();
        }
        Some(found)
    }

    fn keep_lease(&mut self) {
        let (primary, length, mut extend) =
            (self.primary.clone(), max_wait(self.lookup), redis::cmd("PEXPIRE"));
        extend.arg(&self.names[2]).arg(length);
        let renew = async move {
            loop {
                tokio::time::sleep(Duration::from_millis(length.div_ceil(3))).await;
                primary.link.send::<()>(extend.clone()).await;
            }
        };
        self.renewal = Some(runtime::spawn(renew, drop));
    }

    fn store(
        &mut self,
        entries: Vec<Entry>,
        failure: Option<&Failure>,
    ) -> impl Future<Output = ()> + use<> {
        let pause = failure.filter(|failure| failure.is_rate_limit()).and_then(|f| f.retry_after);
        let mut command = Lua::Store.call(&self.names);
        command.arg(self.stamp).arg(self.token).arg(keep_for(self.lookup.useful_for));
        command.arg(pause.unwrap_or(0).min(MAX_RETRY_AFTER)).arg(entries);
        (self.renewal, self.may_hold_lease) = (None, false);
        let stored = self.primary.link.send::<()>(command);
        async move {
            stored.await;
        }
    }
}

impl WritePermit for RedisPermit {
    fn narrow(&mut self, keys: Option<Vec<Key>>) {
        self.keys = keys;
    }

    fn store_flags(
        mut self,
        reply: &Result<Reply, Failure>,
    ) -> impl Future<Output = ()> + Send + use<> {
        let entries = match (reply, &self.keys) {
            (Ok(Reply::Flags { flags, .. }), None) => {
                entries::whole_set(flags).into_iter().collect()
            }
            (Ok(Reply::Flags { flags, .. }), Some(keys)) => {
                keys.iter().filter_map(|key| entries::single(key, flags)).collect()
            }
            _ => Vec::new(),
        };
        self.store(entries, reply.as_ref().err())
    }

    fn store_rules(
        mut self,
        document: Result<Option<&[u8]>, &Failure>,
    ) -> impl Future<Output = ()> + Send + use<> {
        let entry = document.ok().flatten().map(|text| entries::document(text.into()));
        self.store(entry.into_iter().collect(), document.err())
    }
}

impl Drop for RedisPermit {
    fn drop(&mut self) {
        if self.may_hold_lease {
            runtime::spawn(self.store(Vec::new(), None), drop).detach();
        }
    }
}
