//! Which proxy a request goes through.

use std::net::IpAddr;

use ipnet::IpNet;
use serde::Deserialize;
use url::Url;

/// The front reads the environment, since a worker has a `process.env` of its own.
#[derive(Clone, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Proxies {
    /// The `proxy` option: this one for every request, or none.
    Given(Option<Url>),
    Environment {
        http: Option<Url>,
        https: Option<Url>,
        no_proxy: String,
    },
}

impl Proxies {
    pub fn for_url(&self, url: &Url) -> Option<&Url> {
        match self {
            Self::Given(proxy) => proxy.as_ref(),
            Self::Environment { http, https, no_proxy } => {
                let proxy = if url.scheme() == "https" { https } else { http }.as_ref()?;
                let loopback = ["localhost", "127.0.0.0/8", "::1", "0.0.0.0"];
                let mut exceptions = no_proxy.split([',', ' ']).chain(loopback);
                (!exceptions.any(|exception| matches(exception.trim(), url))).then_some(proxy)
            }
        }
    }
}

/// An exception is `*`, an address, a network, or a domain with its subdomains, with a port or not.
fn matches(exception: &str, url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']).trim_end_matches('.');
    let address = host.parse::<IpAddr>().map(|address| address.to_canonical());
    let network = exception.parse().or_else(|_| exception.parse::<IpAddr>().map(IpNet::from));
    if let Ok(network) = network {
        return address.is_ok_and(|address| network.contains(&address));
    }
    let (name, port) = match exception.rsplit_once(':').map(|(name, port)| (name, port.parse())) {
        Some((name, Ok(port))) => (name, Some(port)),
        _ => (exception, None),
    };
    let domain = name.trim_matches(['*', '.', '[', ']']).to_ascii_lowercase();
    let in_domain =
        host.strip_suffix(&domain).is_some_and(|sub| sub.is_empty() || sub.ends_with('.'));
    (name == "*" || in_domain) && port.is_none_or(|port| url.port_or_known_default() == Some(port))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loopback_and_exceptions_go_direct() {
        let proxy = Url::parse("http://proxy.test").ok();
        let no_proxy = "a.test, .b.test,*.c.test,d.test:8080,192.0.2.0/24,,".into();
        let proxies = Proxies::Environment { http: proxy.clone(), https: proxy, no_proxy };
        let is_direct =
            |host| proxies.for_url(&format!("http://{host}").parse().unwrap()).is_none();
        for host in [
            "localhost",
            "x.localhost",
            "127.0.0.9",
            "[::1]",
            "[::ffff:127.0.0.1]",
            "A.test",
            "x.b.test",
            "x.c.test",
            "d.test:8080",
            "192.0.2.7",
        ] {
            assert!(is_direct(host), "{host}");
        }
        for host in ["xa.test", "d.test", "198.51.100.1", "localhost.test"] {
            assert!(!is_direct(host), "{host}");
        }
    }
}
