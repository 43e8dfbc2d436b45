//! The shared cache, in Redis.

mod address;
mod backlog;
mod connection;
mod discovery;
mod entries;
mod link;
mod permit;
mod pulse;
mod scripts;
mod sentinel;

use std::sync::Arc;
use std::time::Duration;

use ring::hmac;
use serde::{Deserialize, Serialize};
use tokio::sync::broadcast::error::RecvError;

pub use discovery::RedisOptions;

use super::http::Trust;
use super::runtime::{self, Task};
use crate::driver::{Headers, Lookup, SharedCache, SharedCacheEvent, SharedRules, Source};
use crate::manager::{Query, Settings, SharedFlags};
use crate::model::{Key, Millis, UserKey};
use connection::{Connection, Event};
use entries::{Lease, LookupReply};
use permit::{RedisPermit, keep_for};
use scripts::Invalidate;

type Fault = Box<dyn std::error::Error + Send + Sync>;

pub struct RedisCache {
    connection: Arc<Connection>,
    /// Made from the source, its credentials and the environment.
    secret: hmac::Key,
    project: String,
    /// Lets a manager know its own invalidations when they come back.
    id: u64,
    _listener: Task,
}

#[derive(Deserialize, Serialize)]
struct Invalidation {
    project: String,
    from: Option<u64>,
    key: Option<Key>,
    user: Option<String>,
}

/// 128 bits of an HMAC. Testing a guess at a user takes all that the key is made from.
fn digest(secret: &hmac::Key, bytes: &[u8]) -> String {
    let tag = hmac::sign(secret, bytes);
    format!("{:032x}", tag.as_ref().first_chunk().copied().map_or(0, u128::from_be_bytes))
}

/// Connecting and the lookup may each take a third of `timeout`, which leaves one for the service.
fn max_connecting(timeout: Millis) -> Duration {
    Duration::from_millis(timeout / 3)
}

impl RedisCache {
    pub fn open(
        options: &RedisOptions,
        trust: &Arc<Trust>,
        source: &Source,
        headers: &Headers,
        environment: Option<&str>,
        tell: impl Fn(SharedCacheEvent) + Send + 'static,
    ) -> Option<Self> {
        let (connection, mut events) = Connection::open(options, trust);
        let identity = (source, headers, environment);
        let secret = hmac::Key::new(hmac::HMAC_SHA256, &serde_json::to_vec(&identity).ok()?);
        let (project, id) = (digest(&secret, b"project"), fastrand::u64(..));
        let ours = project.clone();
        let listen = async move {
            loop {
                match events.recv().await {
                    Ok(Event::Message(text)) => {
                        if let Ok(Invalidation { project, from, key, user }) =
                            serde_json::from_slice(&text)
                            && project == ours
                            && from != Some(id)
                        {
                            tell(SharedCacheEvent::Invalidated { key, user });
                        }
                    }
                    Ok(Event::Down(failure)) => tell(SharedCacheEvent::Down(failure)),
                    Ok(Event::Back) | Err(RecvError::Lagged(_)) => tell(SharedCacheEvent::Missed),
                    Err(RecvError::Closed) => return,
                }
            }
        };
        Some(Self { connection, secret, project, id, _listener: runtime::spawn(listen, drop) })
    }

    fn name(&self, rest: &str) -> String {
        format!("{}:{rest}", self.project)
    }

    /// Looks up until the entries are fresh or the lease is ours. The caller's deadline ends it.
    async fn find(
        &self,
        names: [String; 3],
        keys: Option<&[Key]>,
        lookup: Lookup,
        meanwhile: impl FnOnce(LookupReply),
    ) -> (LookupReply, Option<RedisPermit>) {
        self.connection.wait_to_connect(max_connecting(lookup.timeout)).await;
        let Some(primary) = self.connection.primary() else { return Default::default() };
        let names = names.map(|name| primary.name(&self.name(&name)));
        let mut permit = RedisPermit::new(primary, names, keys, lookup);
        let (mut meanwhile, mut wait) = (Some(meanwhile), 4);
        loop {
            let Some(found) = permit.look_up().await else { return Default::default() };
            if found.lease != Lease::Theirs {
                return (found, Some(permit));
            }
            meanwhile.take().into_iter().for_each(|meanwhile| meanwhile(found.clone()));
            tokio::time::sleep(Duration::from_millis(wait)).await;
            wait = (wait * 2).min(32);
        }
    }
}

impl SharedCache for RedisCache {
    type Permit = RedisPermit;

    fn user_digest(&self, user: &UserKey) -> String {
        digest(&self.secret, user.bytes())
    }

    fn connecting(&self, timeout: Millis) -> Option<impl Future<Output = ()> + Send + use<>> {
        let connection = self.connection.is_connecting().then(|| self.connection.clone())?;
        Some(async move { connection.wait_to_connect(max_connecting(timeout)).await })
    }

    async fn find_flags(
        &self,
        query: &Query,
        lookup: Lookup,
        meanwhile: impl FnOnce(SharedFlags) + Send,
    ) -> (SharedFlags, Option<RedisPermit>) {
        let mut sorted = query.keys.clone().unwrap_or_default();
        sorted.sort();
        let asked = digest(&self.secret, &serde_json::to_vec(&sorted).unwrap_or_default());
        let user = self.user_digest(&query.user);
        let names = ["marks".into(), format!("user:{user}"), format!("lease:{user}:{asked}")];
        let keys = query.keys.as_deref();
        let (found, permit) =
            self.find(names, keys, lookup, |found| meanwhile(found.flags(keys.is_none()))).await;
        (found.flags(keys.is_none()), permit)
    }

    /// Rules are stored like one user's whole set, with marks of their own: invalidating results
    /// leaves them, and their route has its own rate limit.
    async fn find_rules(&self, lookup: Lookup) -> (SharedRules, Option<RedisPermit>) {
        let names = ["rules:marks", "rules", "rules:lease"].map(String::from);
        let (found, permit) = self.find(names, None, lookup, drop).await;
        (SharedRules { document: found.set, pause: found.pause }, permit)
    }

    fn invalidate(
        &self,
        key: Option<&Key>,
        user: Option<&UserKey>,
        settings: &Settings,
    ) -> impl Future<Output = ()> + Send + use<> {
        let command = |from, key: Option<&Key>, user: Option<String>| {
            let marks = self.name("marks");
            let target =
                user.as_ref().map_or(marks.clone(), |user| self.name(&format!("user:{user}")));
            let message =
                Invalidation { project: self.project.clone(), from, key: key.cloned(), user };
            Invalidate {
                names: [marks, target],
                // A mark must outlive the requests under way as well as the entries.
                keep_for: keep_for(settings.useful_for()).max(settings.timeout),
                message: serde_json::to_vec(&message).unwrap_or_default(),
                key: message.key,
            }
        };
        let exact = command(Some(self.id), key, user.map(|user| self.user_digest(user)));
        let (connection, everything) = (self.connection.clone(), command(None, None, None));
        async move { connection.deliver(exact, everything).await }
    }
}
