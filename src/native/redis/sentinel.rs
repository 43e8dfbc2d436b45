//! Asking Sentinels which server is the primary.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;
use url::Url;

use super::Fault;
use super::address::Address;
use super::link::Link;
use crate::native::http::Trust;

const ASK_EVERY: Duration = Duration::from_secs(1);

pub struct Sentinels {
    addresses: Vec<Address>,
    /// Its host is the primary's name, and the rest says how to log in there.
    url: Url,
    trust: Arc<Trust>,
}

impl Sentinels {
    pub fn new(sentinels: &[Url], url: &Url, trust: &Arc<Trust>) -> Option<Self> {
        let addresses = sentinels.iter().map(|url| Address::new(url, 26379)).collect();
        (!sentinels.is_empty()).then(|| Self { addresses, url: url.clone(), trust: trust.clone() })
    }

    pub fn count(&self) -> usize {
        self.addresses.len()
    }

    /// Has the one that was right asked first.
    pub fn prefer(&mut self, at: usize) {
        self.addresses.rotate_left(at);
    }

    pub async fn primary_according_to(&self, at: usize) -> Result<Address, Fault> {
        let sentinel = &self.addresses[at];
        let answer = async { self.ask(sentinel, &self.open(sentinel).await?).await };
        answer.await.map_err(|fault| format!("asking Sentinel failed: {fault}").into())
    }

    /// Ends when a Sentinel names another primary. While none answers, this one stays.
    pub async fn replaced(&self, primary: &Address) {
        for sentinel in self.addresses.iter().cycle() {
            sleep(ASK_EVERY).await;
            let Ok(link) = self.open(sentinel).await else { continue };
            while let Ok(named) = self.ask(sentinel, &link).await {
                if !named.is_same_server(primary) {
                    return;
                }
                sleep(ASK_EVERY).await;
            }
        }
    }

    async fn open(&self, sentinel: &Address) -> Result<Link, Fault> {
        Link::open(sentinel, &self.trust, |_| {}).await
    }

    async fn ask(&self, sentinel: &Address, link: &Link) -> Result<Address, Fault> {
        let name = self.url.host_str().unwrap_or_default();
        let named: Option<(String, u16)> =
            link.ask(redis::cmd("SENTINEL").arg("GET-MASTER-ADDR-BY-NAME").arg(name)).await?;
        let (host, port) = named.ok_or_else(|| format!("it knows no primary named \"{name}\""))?;
        Ok(sentinel.peer(&host, port).with_login(&self.url))
    }
}
