//! Finding the server that has our keys: a single Redis, a cluster's node, or Sentinel's primary.
//!
//! In a cluster all keys of a prefix share a slot, so there too one link serves everything. The
//! clients of the `redis` crate would bring their own TLS, and retry and resubscribe unseen, while
//! a manager must learn of every gap in which it may have missed an invalidation.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::join_all;
use futures_util::stream::FuturesUnordered;
use redis::{Cmd, RedisError, Value};
use serde::Deserialize;
use tokio::time::sleep;
use url::Url;

use super::Fault;
use super::address::Address;
use super::link::{Link, moved_to};
use super::scripts::{Lua, SOURCES};
use super::sentinel::Sentinels;
use crate::native::http::Trust;

/// How long one server is tried alone, before the next is tried as well.
const HEAD_START: Duration = Duration::from_millis(250);
const MAX_REDIRECTS: usize = 4;
/// Any one node that lives knows the way.
const MAX_PEERS: usize = 6;

#[derive(Clone, PartialEq, Eq, Deserialize)]
pub struct RedisOptions {
    /// Several are nodes of one cluster. With Sentinels there is one, whose host is a name of theirs.
    urls: Vec<Url>,
    sentinels: Vec<Url>,
    prefix: String,
}

impl RedisOptions {
    /// What every name begins with: the prefix and the format's version.
    fn root(&self) -> String {
        format!("{}:v1", self.prefix)
    }

    /// A cluster keeps together the keys that have the same text in braces.
    fn root_in_one_slot(&self) -> String {
        format!("{0}:{{{0}}}", self.root())
    }

    pub fn channel(&self) -> String {
        format!("{}:invalidations", self.root())
    }
}

/// The server that takes our writes.
pub struct Primary {
    pub link: Link,
    address: Address,
    root: String,
}

impl Primary {
    pub fn name(&self, rest: &str) -> String {
        format!("{}:{rest}", self.root)
    }

    /// A write that changes nothing. Unlike `PING`, it fails once this is no longer the primary.
    pub async fn check(&self) -> Result<(), Fault> {
        self.link.ask(redis::cmd("DEL").arg(self.name("probe:nothing"))).await
    }

    /// Loads the scripts, and makes a lookup as a read would. A Redis that is full, read-only or
    /// too strict must stay down, since each return has every manager refresh its memory.
    async fn prepare(&self) -> Result<(), Fault> {
        let mut commands: Vec<Cmd> =
            SOURCES.iter().map(|text| redis::cmd("SCRIPT").arg("LOAD").arg(text).clone()).collect();
        let names = ["marks", "user", "lease"].map(|name| self.name(&format!("probe:{name}")));
        commands.push(Lua::Lookup.call(&names).arg(1).arg(1).arg("probe").arg(1000).clone());
        join_all(commands.iter().map(|command| self.link.ask::<()>(command)))
            .await
            .into_iter()
            .collect()
    }

    /// Some nodes of its cluster; none if it has no cluster, or will not say.
    async fn peers(&self) -> Vec<Address> {
        let slots = self.link.ask::<Vec<Vec<Value>>>(redis::cmd("CLUSTER").arg("SLOTS")).await;
        let mut peers = Vec::new();
        for node in slots.iter().flatten().flatten().filter_map(Value::as_sequence) {
            let peer = match node {
                [Value::BulkString(host), Value::Int(port), ..] => (&host[..], *port),
                [Value::Nil, Value::Int(port), ..] => (&[][..], *port),
                _ => continue,
            };
            if let (Ok(host), Ok(port)) = (str::from_utf8(peer.0), peer.1.try_into()) {
                peers.push((host, port));
            }
        }
        peers.sort_unstable();
        peers.dedup();
        fastrand::shuffle(&mut peers);
        peers.iter().take(MAX_PEERS).map(|&(host, port)| self.address.peer(host, port)).collect()
    }
}

pub struct Discovery<Hear> {
    options: RedisOptions,
    trust: Arc<Trust>,
    hear: Hear,
    sentinels: Option<Sentinels>,
    /// The cluster as last seen, for when the nodes in the options are the ones that failed.
    peers: Vec<Address>,
}

impl<Hear: Fn(&[u8]) + Clone + Send + Sync + 'static> Discovery<Hear> {
    pub fn new(options: RedisOptions, trust: Arc<Trust>, hear: Hear) -> Self {
        let sentinels =
            options.urls.first().and_then(|url| Sentinels::new(&options.sentinels, url, &trust));
        Self { options, trust, hear, sentinels, peers: Vec::new() }
    }

    pub async fn find_primary(&mut self) -> Result<Primary, Fault> {
        if let Some(sentinels) = &self.sentinels {
            let this = &*self;
            let through = |at| async move {
                Ok((at, this.connect(sentinels.primary_according_to(at).await?).await?))
            };
            let (at, primary) =
                first_success((0..sentinels.count()).map(through).collect()).await?;
            self.sentinels.iter_mut().for_each(|sentinels| sentinels.prefer(at));
            return Ok(primary);
        }
        let mut attempts = Vec::new();
        for url in &self.options.urls {
            attempts.push(self.enter(Address::new(url, 6379), self.options.urls.len() > 1));
        }
        attempts.extend(self.peers.iter().map(|peer| self.enter(peer.clone(), true)));
        let primary;
        (primary, self.peers) = first_success(attempts).await?;
        Ok(primary)
    }

    /// Ends when Sentinel names another primary. The old one may take writes for a while yet.
    pub async fn replaced(&self, primary: &Primary) {
        match &self.sentinels {
            Some(sentinels) => sentinels.replaced(&primary.address).await,
            None => std::future::pending().await,
        }
    }

    /// The primary that `seed` is or leads to, and its peers.
    async fn enter(
        &self,
        seed: Address,
        must_be_cluster: bool,
    ) -> Result<(Primary, Vec<Address>), Fault> {
        let primary = self.connect(seed).await?;
        let may_be_cluster = must_be_cluster || primary.root.contains('{');
        let peers = if may_be_cluster { primary.peers().await } else { Vec::new() };
        // Processes that chose differently among separate servers would not hear each other.
        if must_be_cluster && peers.is_empty() && primary.root == self.options.root() {
            return Err("several URLs must be nodes of one cluster".into());
        }
        Ok((primary, peers))
    }

    /// A cluster shows itself by its errors, so that it takes no option and no further right.
    async fn connect(&self, address: Address) -> Result<Primary, Fault> {
        let open = |address, root| async move {
            let link = Link::open(&address, &self.trust, self.hear.clone()).await?;
            Ok::<_, Fault>(Primary { link, address, root })
        };
        let mut primary = open(address, self.options.root()).await?;
        for _ in 0..MAX_REDIRECTS {
            let Err(fault) = primary.prepare().await else { return Ok(primary) };
            let code = fault.downcast_ref().and_then(RedisError::code);
            if let Some((host, port)) = moved_to(&fault) {
                primary = open(primary.address.peer(host, port), primary.root).await?;
            } else if code == Some("CROSSSLOT") && primary.root == self.options.root() {
                primary.root = self.options.root_in_one_slot();
            } else {
                return Err(fault);
            }
        }
        Err("the cluster's nodes disagree about who has the keys".into())
    }
}

/// Tries them in order, without letting a silent one hold up the rest. The fault is the earliest.
async fn first_success<T>(
    attempts: Vec<impl Future<Output = Result<T, Fault>>>,
) -> Result<T, Fault> {
    let (mut waiting, mut running) = (attempts.into_iter(), FuturesUnordered::new());
    let mut earliest = None;
    loop {
        running.extend(waiting.next());
        tokio::select! {
            outcome = running.next() => match outcome {
                Some(Ok(success)) => return Ok(success),
                Some(Err(fault)) => earliest = earliest.or(Some(fault)),
                None => return Err(earliest.unwrap_or_else(|| "it has no URL".into())),
            },
            () = sleep(HEAD_START) => {}
        }
    }
}
