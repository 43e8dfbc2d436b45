//! Wire protocols. Each builds requests and parses replies; none does any I/O.

mod collector;
mod databuddy;
mod event_stream;
mod growthbook;
mod ofrep;
mod response;
mod rules;
mod unleash;
mod validator;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde::Deserialize;
use serde_json::value::RawValue;
use url::Url;

pub use collector::Collector;
pub use databuddy::Databuddy;
pub use event_stream::EventStream;
pub use growthbook::{Change, GrowthBook, date_of};
pub use ofrep::Ofrep;
pub use response::Response;
pub use rules::{DatabuddyList, RulesUrl};
pub use unleash::{Unleash, UnleashOptions};
pub use validator::Validator;

use crate::manager::{KeysPerRequest, Query, Reply};
use crate::model::{Code, Failure, WorkId};

#[derive(Clone, Debug)]
pub struct Request {
    pub url: Url,
    pub headers: Vec<(&'static str, String)>,
    /// JSON to POST; with none the request is a GET.
    pub body: Option<Vec<u8>>,
    /// The id by which the front knows the read that caused it.
    pub traced: Option<WorkId>,
}

impl Request {
    pub fn get(url: Url) -> Self {
        Self { url, headers: Vec::new(), body: None, traced: None }
    }

    pub fn post(url: Url, body: &impl serde::Serialize) -> Self {
        Self { body: Some(serde_json::to_vec(body).unwrap_or_default()), ..Self::get(url) }
    }

    /// Makes it conditional. A date means nothing to a POST.
    pub fn only_if(mut self, condition: Option<(&'static str, String)>) -> Self {
        let is_get = self.body.is_none();
        self.headers.extend(condition.filter(|(name, _)| is_get || *name == "if-none-match"));
        self
    }

    pub fn with(mut self, name: &'static str, value: Option<impl Into<String>>) -> Self {
        self.headers.extend(value.map(|value| (name, value.into())));
        self
    }
}

/// A service that evaluates flags.
pub trait Evaluator: Send + Sync {
    fn keys_per_request(&self) -> KeysPerRequest;
    fn request(&self, query: &Query, other_form: bool) -> Request;
    fn parse(&self, query: &Query, response: &Response) -> Result<Reply, Failure>;
    fn forms(&self) -> Option<&RequestForms> {
        None
    }
}

/// A place on the network that has rules.
pub trait RulesOrigin: Send + Sync {
    fn request(&self, other_form: bool) -> Request;
    fn forms(&self) -> Option<&RequestForms> {
        None
    }
    /// Whether a response could offer a stream.
    fn may_stream(&self) -> bool {
        false
    }
    /// The request for a stream of changes, if this response offers one.
    fn stream(&self, _: &Response) -> Option<Request> {
        None
    }
}

/// A request with two forms, of which a server takes one. It remembers the one that worked.
pub struct RequestForms {
    other: AtomicBool,
    /// The statuses with which a server refuses the wrong form.
    refusals: &'static [u16],
}

impl RequestForms {
    fn new(refusals: &'static [u16]) -> Self {
        Self { other: AtomicBool::new(false), refusals }
    }

    pub fn current(&self) -> bool {
        self.other.load(Relaxed)
    }

    pub fn is_refusal(&self, response: &Response) -> bool {
        self.refusals.contains(&response.status)
    }

    pub fn stay_with(&self, other_form: bool) {
        self.other.store(other_form, Relaxed);
    }
}

/// `base` with more path segments, each escaped.
pub fn endpoint<'a>(base: &Url, segments: impl IntoIterator<Item = &'a str>) -> Url {
    let mut url = base.clone();
    if let Ok(mut path) = url.path_segments_mut() {
        path.pop_if_empty().extend(segments);
    }
    url
}

/// For a field whose `null` is a value and not its absence.
fn present<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Option<&'de RawValue>, D::Error> {
    Deserialize::deserialize(from).map(Some)
}

/// Whether a service's error code is safe to repeat: free text may quote a user or a key.
fn is_code(code: &str) -> bool {
    let allowed = |byte: u8| byte == b'_' || byte.is_ascii_uppercase();
    (1..=40).contains(&code.len()) && code.bytes().all(allowed)
}

/// One flag failed inside a good reply. The service's own words are left out: they may quote
/// the user.
fn flag_failure(key: &str, what: &str) -> Failure {
    let message = format!("flag {key:?}: {what}");
    Failure { retryable: true, ..Failure::new(Code::InvalidResponse, message) }
}
