//! HTTP as a Node program expects it to behave, on any host: redirects, credentials and limits.

use std::mem::take;
use std::sync::Mutex;

use futures_util::stream::{Stream, try_unfold};
use serde::Serialize;
use url::Url;

use super::host::Host;
use super::lock::lock;
use super::maybe_send::{MaybeSend, MaybeSync};
use crate::model::{Code, DOCUMENT_TOO_LARGE, Failure, MAX_DOCUMENT_BYTES, WorkId};
use crate::source::{Request, Response};

pub const USER_AGENT: &str = concat!("halyard-flags/", env!("CARGO_PKG_VERSION"));
const MAX_REDIRECTS: usize = 5;
const MAX_ERROR_BYTES: usize = 64 << 10;

/// Names are in lower case. The front has checked that HTTP can carry them.
pub type Headers = Vec<(String, String)>;

/// One finished request, for diagnostics. It holds nothing of the user and no credential.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct FinishedRequest {
    pub method: &'static str,
    pub origin: String,
    pub status: Option<u16>,
    pub duration_ms: f64,
    /// See [`Request::traced`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub traced: Option<WorkId>,
}

/// One request on the wire. A user and a password in its URL go as basic authentication.
pub struct Hop<'a> {
    pub url: &'a Url,
    pub headers: Headers,
    /// With none it is a GET.
    pub body: Option<&'a [u8]>,
    /// It should avoid pooled connections, which may be as dead as one that just failed.
    pub unpooled: bool,
}

/// A response whose head has come.
pub trait Incoming: MaybeSend + 'static {
    fn status(&self) -> u16;

    fn header(&self, name: &str) -> Option<&str>;

    /// How long the body is said to be, or 0.
    fn announced_length(&self) -> u64;

    /// Adds the next part of the body to `body`; false at its end.
    fn read(
        &mut self,
        body: &mut Vec<u8>,
    ) -> impl Future<Output = Result<bool, Failure>> + MaybeSend;

    /// Undoes the content encodings that `read` has left. No stage may give more than `limit` bytes.
    fn decode(
        self,
        body: Vec<u8>,
        limit: usize,
    ) -> impl Future<Output = Result<Vec<u8>, Failure>> + MaybeSend;
}

trait Observe: Fn(FinishedRequest) + MaybeSend + MaybeSync {}
impl<F: Fn(FinishedRequest) + MaybeSend + MaybeSync> Observe for F {}

pub struct Http<H> {
    host: H,
    /// The application's.
    headers: Mutex<Headers>,
    observe: Box<dyn Observe>,
}

/// Reports a request when it ends, even by being cancelled.
struct Timing<'a, H: Host> {
    http: &'a Http<H>,
    request: &'a Request,
    began: u64,
    status: Option<u16>,
}

impl<H: Host> Drop for Timing<'_, H> {
    fn drop(&mut self) {
        (self.http.observe)(FinishedRequest {
            method: if self.request.body.is_some() { "POST" } else { "GET" },
            origin: self.request.url.origin().ascii_serialization(),
            status: self.status,
            traced: self.request.traced,
            duration_ms: H::microseconds().saturating_sub(self.began) as f64 / 1000.0,
        });
    }
}

impl<H: Host> Http<H> {
    /// `observe` hears of each request that ends.
    pub fn new(
        host: H,
        headers: Headers,
        observe: impl Fn(FinishedRequest) + MaybeSend + MaybeSync + 'static,
    ) -> Self {
        Self { host, headers: headers.into(), observe: Box::new(observe) }
    }

    pub fn set_headers(&self, headers: Headers) {
        *lock(&self.headers) = headers;
    }

    /// It has no deadline: the caller cancels it.
    pub async fn send(&self, request: &Request, is_retry: bool) -> Result<Response, Failure> {
        let (incoming, _timing) = self.begin(request, is_retry).await?;
        read::<H>(incoming).await
    }

    /// The body of a successful response, chunk by chunk, for as long as the server keeps it open.
    /// It has a connection of its own.
    pub async fn open(
        &self,
        request: &Request,
    ) -> Result<impl Stream<Item = Result<Vec<u8>, Failure>> + use<H>, Failure> {
        let (incoming, _) = self.begin(request, true).await?;
        if !(200..300).contains(&incoming.status()) {
            return Err(read::<H>(incoming).await?.failure());
        }
        Ok(try_unfold(incoming, |mut incoming| async move {
            let mut chunk = Vec::new();
            Ok(incoming.read(&mut chunk).await?.then_some((chunk, incoming)))
        }))
    }

    /// Follows redirects, up to the head of the last response.
    async fn begin<'a>(
        &'a self,
        request: &'a Request,
        unpooled: bool,
    ) -> Result<(H::Incoming, Timing<'a, H>), Failure> {
        let mut timing = Timing { http: self, request, began: H::microseconds(), status: None };
        let (mut url, mut at_home) = (request.url.clone(), true);
        let mut redirects = 0;
        let incoming = loop {
            let (headers, body) = (self.headers_for(request, at_home), request.body.as_deref());
            let incoming = self.host.send(Hop { url: &url, headers, body, unpooled }).await?;
            let next = redirect(request, &url, &incoming).filter(|_| redirects < MAX_REDIRECTS);
            let Some(next) = next else { break incoming };
            at_home &= next.origin() == url.origin();
            (url, redirects) = (next, redirects + 1);
        };
        timing.status = Some(incoming.status());
        Ok((incoming, timing))
    }

    fn headers_for(&self, request: &Request, at_home: bool) -> Headers {
        // Any header that the application gave may be a credential.
        let mut headers = if at_home { lock(&self.headers).clone() } else { Vec::new() };
        let may_travel = |name: &str| name.starts_with("if-") || name.starts_with("accept");
        let own = request.headers.iter().filter(|(name, _)| at_home || may_travel(name));
        let own = own.map(|(name, value)| (*name, value.as_str()));
        let content_type = request.body.as_ref().map(|_| ("content-type", "application/json"));
        for (name, value) in own.chain(content_type).chain([("user-agent", USER_AGENT)]) {
            if !headers.iter().any(|(given, _)| given.eq_ignore_ascii_case(name)) {
                headers.push((name.into(), value.into()));
            }
        }
        headers
    }
}

/// Where to go next. A POST stays a POST: as a GET it would ask about nobody, and get an answer.
fn redirect(request: &Request, from: &Url, incoming: &impl Incoming) -> Option<Url> {
    match incoming.status() {
        301 | 302 | 307 | 308 => {}
        303 if request.body.is_none() => {}
        _ => return None,
    }
    let mut to = from.join(incoming.header("location")?).ok()?;
    if to.origin() == from.origin() && to.username().is_empty() {
        to.set_username(from.username()).and(to.set_password(from.password())).ok()?;
    }
    (to.scheme() == "https" || (to.scheme(), from.scheme()) == ("http", "http")).then_some(to)
}

fn head<H: Host>(from: &H::Incoming) -> Response {
    let header = |name| from.header(name).filter(|value| value.len() <= 1024).map(str::to_owned);
    Response {
        status: from.status(),
        etag: header("etag"),
        last_modified: header("last-modified"),
        date: header("date"),
        request_id: header("x-request-id"),
        retry_after: header("retry-after"),
        rate_limit_reset: header("x-ratelimit-reset"),
        offers_stream: header("x-sse-support").is_some_and(|value| value == "enabled"),
        body: Vec::new(),
        received: H::now().wall,
    }
}

async fn read<H: Host>(mut from: H::Incoming) -> Result<Response, Failure> {
    let mut response = head::<H>(&from);
    let limit = if response.is_success() { MAX_DOCUMENT_BYTES } else { MAX_ERROR_BYTES };
    let announced = from.announced_length();
    let failure = loop {
        if announced.max(response.body.len() as u64) > limit as u64 {
            break Failure::new(Code::InvalidResponse, DOCUMENT_TOO_LARGE);
        }
        match from.read(&mut response.body).await {
            Ok(true) => {}
            Ok(false) => match from.decode(take(&mut response.body), limit).await {
                Ok(body) => return Ok(Response { body, ..response }),
                Err(failure) => break failure,
            },
            Err(failure) => break failure,
        }
    };
    // An error's status says enough without its body.
    if response.is_success() { Err(failure) } else { Ok(response) }
}
