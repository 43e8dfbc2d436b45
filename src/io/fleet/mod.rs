//! The cache that a fleet shares through Redis. Nothing here can fail a read: at worst it finds
//! nothing.

mod entries;
mod link;
mod receipt;
mod scripts;

use std::sync::Arc;
use std::time::Duration;

use ring::hmac;
use serde::{Deserialize, Serialize};
use tokio::sync::broadcast::error::RecvError;

pub use entries::Found;
pub use receipt::Receipt;

use super::config::{Config, Source};
use super::runtime::{self, Task};
use crate::manager::{Query, Settings, SharedFlags};
use crate::model::{Failure, Key, Millis, UserKey};
use entries::Lease;
use link::{Event, Link};
use scripts::Lua;

const MAX_LEASE: Millis = 1000;
/// A larger rules document would hold up Redis, and the connection, past the patience of reads.
pub const MAX_SHARED_DOCUMENT: usize = 1 << 20;
/// Redis refuses an expiry that overflows, and `cacheTtl` may be `Infinity`.
const MAX_KEEP: Millis = 30 * 24 * 3_600_000;

pub struct Fleet {
    link: Arc<Link>,
    /// Made from the source, its credentials and the environment.
    secret: hmac::Key,
    project: String,
    /// Lets a manager know its own invalidations when they come back.
    id: u64,
}

/// What other processes, or Redis itself, mean for a manager's memory.
pub enum News {
    Invalidated {
        key: Option<Key>,
        user: Option<String>,
    },
    Down(Failure),
    /// Invalidations may have gone unheard.
    Missed,
}

#[derive(Deserialize, Serialize)]
struct Invalidation {
    project: String,
    from: Option<u64>,
    key: Option<Key>,
    user: Option<String>,
}

#[derive(Clone, Copy)]
pub struct Look {
    pub fresh_for: Millis,
    /// 0 neither takes a lease nor waits for one.
    lease: Millis,
    /// The longest wait for one answer.
    limit: Duration,
    keep_for: Millis,
}

impl Look {
    pub fn new(settings: &Settings, fresh_for: Millis, lease: bool) -> Self {
        // A holder that dies, or a slow Redis, must leave time for a request.
        let share = (settings.timeout / 3).min(MAX_LEASE);
        let (lease, limit) = (if lease { share } else { 0 }, Duration::from_millis(share));
        Self { fresh_for, lease, limit, keep_for: keep_for(settings) }
    }

    pub fn without_lease(self) -> Self {
        Self { lease: 0, ..self }
    }
}

fn keep_for(settings: &Settings) -> Millis {
    settings.useful_for().clamp(1, MAX_KEEP)
}

/// 128 bits of an HMAC. Testing a guess at a user takes all that the key is made from.
fn digest(secret: &hmac::Key, bytes: &[u8]) -> String {
    let tag = hmac::sign(secret, bytes);
    format!("{:032x}", tag.as_ref().first_chunk().copied().map_or(0, u128::from_be_bytes))
}

impl Fleet {
    /// `None` without the option, or for a source that makes no requests.
    pub fn join(
        config: &Config,
        tell: impl Fn(News) + Send + 'static,
    ) -> Option<(Arc<Self>, Task)> {
        if matches!(config.source, Source::Flags(_) | Source::FlagsFile(_)) {
            return None;
        }
        let (link, mut events) = Link::open(config.redis.as_ref()?, &config.network.trust);
        let identity = (&config.source, &config.network.headers, &config.settings.environment);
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
                            tell(News::Invalidated { key, user });
                        }
                    }
                    Ok(Event::Down(failure)) => tell(News::Down(failure)),
                    Ok(Event::Back) | Err(RecvError::Lagged(_)) => tell(News::Missed),
                    Err(RecvError::Closed) => return,
                }
            }
        };
        Some((Arc::new(Self { link, secret, project, id }), runtime::spawn(listen, drop)))
    }

    pub fn digest(&self, user: &UserKey) -> String {
        digest(&self.secret, user.bytes())
    }

    fn name(&self, rest: &str) -> String {
        self.link.name(&format!("{}:{rest}", self.project))
    }

    /// `meanwhile` gets what is there while another process fetches something newer.
    pub async fn find_flags(
        &self,
        query: &Query,
        look: Look,
        meanwhile: impl FnOnce(SharedFlags),
    ) -> (SharedFlags, Option<Receipt>) {
        let mut sorted = query.keys.clone().unwrap_or_default();
        sorted.sort();
        let asked = digest(&self.secret, &serde_json::to_vec(&sorted).unwrap_or_default());
        let user = self.digest(&query.user);
        let names = ["marks".into(), format!("user:{user}"), format!("lease:{user}:{asked}")];
        let keys = query.keys.as_deref();
        let (found, receipt) =
            self.find(names, keys, look, |found| meanwhile(found.flags(keys.is_none()))).await;
        (found.flags(keys.is_none()), receipt)
    }

    /// Rules are stored like one user's whole set, with marks of their own: invalidating results
    /// leaves them, and their route has its own rate limit.
    pub async fn find_rules(&self, look: Look) -> (Found, Option<Receipt>) {
        let names = ["rules:marks", "rules", "rules:lease"].map(String::from);
        self.find(names, None, look, drop).await
    }

    /// Looks until the entries are fresh or the lease is ours. The caller's deadline ends it.
    async fn find(
        &self,
        names: [String; 3],
        keys: Option<&[Key]>,
        look: Look,
        meanwhile: impl FnOnce(Found),
    ) -> (Found, Option<Receipt>) {
        let mut receipt =
            Receipt::new(self.link.clone(), names.map(|name| self.name(&name)), keys, look);
        let command = receipt.look();
        let (mut meanwhile, mut wait) = (Some(meanwhile), 4);
        loop {
            let Some(found) = self.link.query(&command, look.limit).await.map(Found::new) else {
                return (Found::default(), None);
            };
            if found.lease != Lease::Theirs {
                receipt.issue(&found);
                return (found, Some(receipt));
            }
            meanwhile.take().into_iter().for_each(|meanwhile| meanwhile(found.clone()));
            tokio::time::sleep(Duration::from_millis(wait)).await;
            wait = (wait * 2).min(32);
        }
    }

    pub fn invalidate(
        &self,
        key: Option<&Key>,
        user: Option<&UserKey>,
        settings: &Settings,
    ) -> impl Future<Output = ()> + use<> {
        let command = |from, key: Option<&Key>, user: Option<String>| {
            let marks = self.name("marks");
            let target =
                user.as_ref().map_or(marks.clone(), |user| self.name(&format!("user:{user}")));
            let message =
                Invalidation { project: self.project.clone(), from, key: key.cloned(), user };
            let mut command = Lua::Invalidate.call(&[marks, target]);
            // A mark must outlive the requests under way as well as the entries.
            command.arg(keep_for(settings).max(settings.timeout)).arg(self.link.channel());
            command
                .arg(serde_json::to_vec(&message).unwrap_or_default())
                .arg(key.map(|key| &**key));
            command
        };
        let exact = command(Some(self.id), key, user.map(|user| self.digest(user)));
        let (link, everything) = (self.link.clone(), command(None, None, None));
        async move { link.deliver(exact, everything).await }
    }
}
