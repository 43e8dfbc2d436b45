//! From a look in Redis to the storing of what the service said, with the lease between them.

use std::sync::Arc;
use std::time::Duration;

use redis::Cmd;

use super::Look;
use super::entries::{self, Entry, Found, Lease};
use super::link::{LONG_PATIENCE, Link};
use super::scripts::Lua;
use crate::io::runtime::{self, Task};
use crate::manager::Reply;
use crate::model::{Failure, Key};
use crate::pacing::MAX_RETRY_AFTER;

/// The right to store what a request brings. Dropping it gives back the lease.
pub struct Receipt {
    link: Arc<Link>,
    /// The marks, the entries and the lease.
    names: [String; 3],
    keys: Option<Vec<Key>>,
    look: Look,
    token: u64,
    stamp: u64,
    /// Keeps the lease while this process lives, so that a slow service is not asked again by
    /// others who have too little time left for it.
    renewal: Option<Task>,
}

impl Receipt {
    pub(super) fn new(
        link: Arc<Link>,
        names: [String; 3],
        keys: Option<&[Key]>,
        look: Look,
    ) -> Self {
        let (keys, token) = (keys.map(Vec::from), fastrand::u64(..));
        Self { link, names, keys, look, token, stamp: 0, renewal: None }
    }

    pub(super) fn look(&self) -> Cmd {
        let mut command = Lua::Look.call(&self.names);
        command
            .arg(self.look.fresh_for)
            .arg(self.look.lease)
            .arg(self.token)
            .arg(self.look.keep_for);
        for key in self.keys.iter().flatten() {
            command.arg(&**key);
        }
        command
    }

    pub(super) fn issue(&mut self, found: &Found) {
        self.stamp = found.stamp;
        if found.lease != Lease::Ours {
            return;
        }
        let (link, length, mut extend) =
            (self.link.clone(), self.look.lease, redis::cmd("PEXPIRE"));
        extend.arg(&self.names[2]).arg(length);
        let renew = async move {
            loop {
                tokio::time::sleep(Duration::from_millis(length.div_ceil(3))).await;
                link.query::<()>(&extend, LONG_PATIENCE).await;
            }
        };
        self.renewal = Some(runtime::spawn(renew, drop));
    }

    /// The request leaves out keys that the fleet had fresh, so their absence from the reply
    /// says nothing.
    pub fn narrow(&mut self, keys: Option<Vec<Key>>) {
        self.keys = keys;
    }

    pub fn store_flags(
        mut self,
        reply: &Result<Reply, Failure>,
    ) -> impl Future<Output = ()> + use<> {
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

    pub fn store_rules(
        mut self,
        loaded: Result<Option<&[u8]>, &Failure>,
    ) -> impl Future<Output = ()> + use<> {
        let entry = loaded.ok().flatten().map(|text| entries::document(text.into()));
        self.store(entry.into_iter().collect(), loaded.err())
    }

    fn store(
        &mut self,
        entries: Vec<Entry>,
        failure: Option<&Failure>,
    ) -> impl Future<Output = ()> + use<> {
        let pause = failure.filter(|failure| failure.is_rate_limit()).and_then(|f| f.retry_after);
        let mut command = Lua::Store.call(&self.names);
        command.arg(self.stamp).arg(self.token).arg(self.look.keep_for);
        command.arg(pause.unwrap_or(0).min(MAX_RETRY_AFTER)).arg(entries);
        self.renewal = None;
        let link = self.link.clone();
        async move {
            link.query::<()>(&command, LONG_PATIENCE).await;
        }
    }
}

impl Drop for Receipt {
    fn drop(&mut self) {
        if self.renewal.is_some() {
            runtime::spawn(self.store(Vec::new(), None), drop).detach();
        }
    }
}
