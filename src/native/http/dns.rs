//! The system's resolver, with one look-up shared by a burst of connections.
//!
//! Each look-up blocks one of very few threads, so hundreds at once would queue past any deadline.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use reqwest::dns::{Addrs, Name, Resolve, Resolving};

use crate::driver::lock;
use crate::model::{Millis, Time};
use crate::native::clock;

/// Long enough for a burst, and too short to hide a change of address.
const SHARED_FOR: Millis = 1000;
const GIVEN_UP_AFTER: Millis = 30_000;

type Lookup = Shared<BoxFuture<'static, Result<Vec<SocketAddr>, Arc<std::io::Error>>>>;

static LOOKUPS: Mutex<Vec<(String, Lookup, Time)>> = Mutex::new(Vec::new());

pub struct Resolver;

impl Resolve for Resolver {
    fn resolve(&self, name: Name) -> Resolving {
        let lookup = lookup(name.as_str());
        Box::pin(async { Ok(Box::new(lookup.await?.into_iter()) as Addrs) })
    }
}

fn lookup(host: &str) -> Lookup {
    let (mut lookups, now) = (lock(&LOOKUPS), clock::now());
    lookups.retain(|(_, lookup, began)| match lookup.peek() {
        None => now.since(*began) < GIVEN_UP_AFTER,
        Some(found) => found.is_ok() && now.since(*began) < SHARED_FOR,
    });
    if let Some((_, lookup, _)) = lookups.iter().find(|(known, ..)| known == host) {
        return lookup.clone();
    }
    let found = tokio::net::lookup_host((host.to_owned(), 0));
    let lookup = async { Ok(found.await?.collect()) }.boxed().shared();
    // Driven to its end even if every request that wanted it is cancelled.
    tokio::spawn(lookup.clone());
    lookups.push((host.to_owned(), lookup.clone(), now));
    lookup
}
