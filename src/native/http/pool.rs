//! Connection pools, which all managers and event clients of a process share.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use reqwest::header::{ACCEPT_ENCODING, HeaderValue};
use reqwest::{Client, Proxy};
use url::Url;

use super::dns::Resolver;
use super::failure::network_failure;
use super::tls::Trust;
use crate::driver::{USER_AGENT, lock};
use crate::model::{Failure, Millis, Time};
use crate::native::clock;

const MAX_POOLS: usize = 32;
/// Below the minute after which load balancers commonly drop a connection.
const IDLE_LIMIT: Millis = 50_000;

#[derive(PartialEq)]
struct Route {
    proxy: Option<Url>,
    /// `None` for plain HTTP, which then never pays for loading roots.
    trust: Option<Arc<Trust>>,
    unpooled: bool,
}

static POOLS: Mutex<Vec<(Route, Client, Time)>> = Mutex::new(Vec::new());

pub fn client(
    url: &Url,
    proxy: Option<&Url>,
    trust: &Arc<Trust>,
    unpooled: bool,
) -> Result<Client, Failure> {
    let uses_tls = std::iter::once(url).chain(proxy).any(|url| url.scheme() == "https");
    let route = Route { proxy: proxy.cloned(), trust: uses_tls.then(|| trust.clone()), unpooled };
    let (mut pools, now) = (lock(&POOLS), clock::now());
    // A pool's own idle timer does not run while a function is frozen, and its sockets die.
    pools.retain(|(.., used)| now.since(*used) < IDLE_LIMIT);
    if let Some((_, client, used)) = pools.iter_mut().find(|(known, ..)| *known == route) {
        *used = now;
        return Ok(client.clone());
    }
    let client = build(&route)?;
    if pools.len() == MAX_POOLS {
        pools.remove(0);
    }
    pools.push((route, client.clone(), now));
    Ok(client)
}

fn build(route: &Route) -> Result<Client, Failure> {
    let mut tls = super::tls::config(route.trust.as_ref())?;
    tls.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    let mut builder = Client::builder()
        // Requests bring their own; this one is for a proxy's tunnel.
        .user_agent(USER_AGENT)
        // The others are read too, but their decoders cost more than they save on a small reply.
        .default_headers(
            [(ACCEPT_ENCODING, HeaderValue::from_static("gzip"))].into_iter().collect(),
        )
        .tls_backend_preconfigured(tls)
        .dns_resolver(Resolver)
        .redirect(reqwest::redirect::Policy::none())
        .no_proxy()
        .connect_timeout(Duration::from_secs(30))
        .pool_idle_timeout(Duration::from_millis(IDLE_LIMIT))
        .pool_max_idle_per_host(if route.unpooled { 0 } else { 256 })
        // Without pings, every request would go on using one HTTP/2 connection that has died.
        .http2_keep_alive_interval(Duration::from_secs(10))
        .http2_keep_alive_timeout(Duration::from_secs(5))
        .http2_keep_alive_while_idle(true);
    if let Some(proxy) = &route.proxy {
        builder = builder.proxy(Proxy::all(proxy.clone()).map_err(network_failure)?);
    }
    builder.build().map_err(network_failure)
}
