//! HTTP, as a Node program expects it to behave.

mod dns;
mod encoding;
mod failure;
mod pool;
mod proxy;
mod tls;

use std::mem::take;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use futures_util::stream::{Stream, try_unfold};
use reqwest::header::{CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue, LOCATION};
use serde::Deserialize;
use url::Url;

pub use tls::Trust;

use super::clock;
use crate::driver::{FinishedRequest, lock};
use crate::model::{Code, DOCUMENT_TOO_LARGE, Failure, MAX_DOCUMENT_BYTES};
use crate::source::{Request, Response};
use encoding::decode;
use failure::network_failure;
use proxy::Proxies;

const MAX_REDIRECTS: usize = 5;
const MAX_ERROR_BYTES: usize = 64 << 10;

#[derive(Deserialize)]
pub struct Network {
    pub headers: Vec<(String, String)>,
    proxies: Proxies,
    pub trust: Arc<Trust>,
}

pub struct Http {
    network: Network,
    headers: Mutex<HeaderMap>,
    observe: Box<dyn Fn(FinishedRequest) + Send + Sync>,
}

/// Reports a request when it ends, even by being cancelled.
struct Timing<'a> {
    http: &'a Http,
    request: &'a Request,
    began: Instant,
    status: Option<u16>,
}

impl Drop for Timing<'_> {
    fn drop(&mut self) {
        (self.http.observe)(FinishedRequest {
            method: if self.request.body.is_some() { "POST" } else { "GET" },
            origin: self.request.url.origin().ascii_serialization(),
            status: self.status,
            duration_ms: self.began.elapsed().as_micros() as f64 / 1000.0,
        });
    }
}

impl Http {
    /// The error says which option is wrong.
    pub fn new(
        network: Network,
        observe: impl Fn(FinishedRequest) + Send + Sync + 'static,
    ) -> Result<Self, String> {
        network.trust.check()?;
        let headers = header_map(&network.headers)?.into();
        Ok(Self { network, headers, observe: Box::new(observe) })
    }

    pub fn set_headers(&self, headers: &[(String, String)]) -> Result<(), String> {
        *lock(&self.headers) = header_map(headers)?;
        Ok(())
    }

    pub fn network(&self) -> &Network {
        &self.network
    }

    /// See [`Host::send`](crate::driver::Host::send).
    pub async fn send(&self, request: &Request, unpooled: bool) -> Result<Response, Failure> {
        let (response, _timing) = self.begin(request, unpooled).await?;
        read(response).await
    }

    /// See [`Host::open`](crate::driver::Host::open). It has a connection of its own.
    pub async fn open(
        &self,
        request: &Request,
    ) -> Result<impl Stream<Item = Result<Vec<u8>, Failure>> + use<>, Failure> {
        let (response, _) = self.begin(request, true).await?;
        if !response.status().is_success() {
            return Err(read(response).await?.failure());
        }
        Ok(try_unfold(response, |mut response| async move {
            let chunk = response.chunk().await.map_err(network_failure)?;
            Ok(chunk.map(|chunk| (chunk.into(), response)))
        }))
    }

    /// Follows redirects, up to the head of the last response.
    async fn begin<'a>(
        &'a self,
        request: &'a Request,
        unpooled: bool,
    ) -> Result<(reqwest::Response, Timing<'a>), Failure> {
        let mut timing = Timing { http: self, request, began: Instant::now(), status: None };
        let (mut url, mut at_home) = (request.url.clone(), true);
        let mut redirects = 0;
        let response = loop {
            let response = self.hop(request, url.clone(), at_home, unpooled).await?;
            let next = redirect(request, &url, &response).filter(|_| redirects < MAX_REDIRECTS);
            let Some(next) = next else { break response };
            at_home &= next.origin() == url.origin();
            (url, redirects) = (next, redirects + 1);
        };
        timing.status = Some(response.status().as_u16());
        Ok((response, timing))
    }

    async fn hop(
        &self,
        request: &Request,
        url: Url,
        at_home: bool,
        unpooled: bool,
    ) -> Result<reqwest::Response, Failure> {
        let Network { proxies, trust, .. } = &self.network;
        let client = pool::client(&url, proxies.for_url(&url), trust, unpooled)?;
        let mut builder = match &request.body {
            Some(body) => {
                client.post(url).header(CONTENT_TYPE, "application/json").body(body.clone())
            }
            None => client.get(url),
        };
        for (name, value) in &request.headers {
            if at_home || name.starts_with("if-") || name.starts_with("accept") {
                builder = builder.header(*name, value);
            }
        }
        // Any header that the user gave may be a credential.
        if at_home {
            builder = builder.headers(lock(&self.headers).clone());
        }
        builder.send().await.map_err(network_failure)
    }
}

fn header_map(headers: &[(String, String)]) -> Result<HeaderMap, String> {
    let mut map = HeaderMap::new();
    for (name, value) in headers {
        let header = HeaderName::try_from(name).ok().zip(HeaderValue::try_from(value).ok());
        let (name, value) = header.ok_or("option \"headers\" must hold valid headers")?;
        map.insert(name, value);
    }
    Ok(map)
}

/// Where to go next. A POST stays a POST: as a GET it would ask about nobody, and get an answer.
fn redirect(request: &Request, from: &Url, response: &reqwest::Response) -> Option<Url> {
    match response.status().as_u16() {
        301 | 302 | 307 | 308 => {}
        303 if request.body.is_none() => {}
        _ => return None,
    }
    let mut to = from.join(response.headers().get(LOCATION)?.to_str().ok()?).ok()?;
    if to.origin() == from.origin() && to.username().is_empty() {
        to.set_username(from.username()).and(to.set_password(from.password())).ok()?;
    }
    (to.scheme() == "https" || (to.scheme(), from.scheme()) == ("http", "http")).then_some(to)
}

async fn read(mut from: reqwest::Response) -> Result<Response, Failure> {
    let header = |name: &str| {
        let value = from.headers().get(name)?.to_str().ok()?;
        (value.len() <= 1024).then(|| value.to_owned())
    };
    let mut response = Response {
        status: from.status().as_u16(),
        etag: header("etag"),
        last_modified: header("last-modified"),
        date: header("date"),
        request_id: header("x-request-id"),
        retry_after: header("retry-after"),
        rate_limit_reset: header("x-ratelimit-reset"),
        offers_stream: header("x-sse-support").is_some_and(|value| value == "enabled"),
        body: Vec::new(),
        received: clock::now().wall,
    };
    let limit = if response.is_success() { MAX_DOCUMENT_BYTES } else { MAX_ERROR_BYTES };
    let failure = loop {
        let expected = from.content_length().unwrap_or(0).try_into().unwrap_or(usize::MAX);
        if expected.max(response.body.len()) > limit {
            break Failure::new(Code::InvalidResponse, DOCUMENT_TOO_LARGE);
        }
        match from.chunk().await {
            Ok(Some(chunk)) => response.body.extend_from_slice(&chunk),
            Ok(None) => match decode(from.headers(), take(&mut response.body), limit).await {
                Ok(body) => return Ok(Response { body, ..response }),
                Err(failure) => break failure,
            },
            Err(error) => break network_failure(error),
        }
    };
    // An error's status says enough without its body.
    if response.is_success() { Err(failure) } else { Ok(response) }
}
