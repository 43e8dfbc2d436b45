//! Requests through reqwest.

mod dns;
mod encoding;
mod failure;
mod pool;
mod proxy;
mod tls;

use std::sync::Arc;

use serde::Deserialize;

pub use tls::Trust;

use crate::driver::{Hop, Incoming};
use crate::model::Failure;
use failure::network_failure;
use proxy::Proxies;

#[derive(Deserialize)]
pub struct Network {
    proxies: Proxies,
    pub trust: Arc<Trust>,
}

impl Network {
    pub async fn send(&self, hop: Hop<'_>) -> Result<reqwest::Response, Failure> {
        let Hop { url, headers, body, unpooled } = hop;
        let client = pool::client(url, self.proxies.for_url(url), &self.trust, unpooled)?;
        let builder = match body {
            Some(body) => client.post(url.clone()).body(body.to_vec()),
            None => client.get(url.clone()),
        };
        let headers = headers
            .into_iter()
            .filter_map(|(name, value)| Some((name.try_into().ok()?, value.try_into().ok()?)));
        builder.headers(headers.collect()).send().await.map_err(network_failure)
    }
}

impl Incoming for reqwest::Response {
    fn status(&self) -> u16 {
        self.status().as_u16()
    }

    fn header(&self, name: &str) -> Option<&str> {
        self.headers().get(name)?.to_str().ok()
    }

    fn announced_length(&self) -> u64 {
        self.content_length().unwrap_or(0)
    }

    async fn read(&mut self, body: &mut Vec<u8>) -> Result<bool, Failure> {
        let chunk = self.chunk().await.map_err(network_failure)?;
        Ok(chunk.map(|chunk| body.extend_from_slice(&chunk)).is_some())
    }

    async fn decode(self, body: Vec<u8>, limit: usize) -> Result<Vec<u8>, Failure> {
        encoding::decode(self.headers(), body, limit).await
    }
}
