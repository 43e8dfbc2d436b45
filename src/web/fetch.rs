//! Requests through the host's `fetch`, which pushes each part of a response as it comes.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, VecDeque};
use std::future::poll_fn;
use std::task::{Poll, Waker};

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;
use serde::Deserialize;

use super::imports;
use crate::driver::{Headers, Hop, Incoming};
use crate::model::{Code, Failure};
use crate::rules::Syntax;

pub enum Part {
    /// The JSON of a [`Head`].
    Head(Vec<u8>),
    Chunk(Vec<u8>),
    End,
    /// With its cause, which quotes no URL.
    Failed(String),
}

#[derive(Default, Deserialize)]
struct Head {
    status: u16,
    headers: Headers,
}

#[derive(Default)]
struct Mailbox {
    parts: VecDeque<Part>,
    reader: Option<Waker>,
}

thread_local! {
    static LAST_ID: Cell<u32> = const { Cell::new(0) };
    static OPEN: RefCell<BTreeMap<u32, Mailbox>> = const { RefCell::new(BTreeMap::new()) };
}

pub fn deliver(id: u32, part: Part) {
    let reader = OPEN.with_borrow_mut(|open| {
        let mailbox = open.get_mut(&id)?;
        mailbox.parts.push_back(part);
        mailbox.reader.take()
    });
    reader.into_iter().for_each(Waker::wake);
}

/// Dropping it aborts the request.
pub struct Fetch {
    id: u32,
    head: Head,
}

impl Fetch {
    pub async fn begin(Hop { url, mut headers, body, .. }: Hop<'_>) -> Result<Self, Failure> {
        // `fetch` refuses a URL that has credentials.
        let mut bare = url.clone();
        _ = bare.set_username("").and(bare.set_password(None));
        if bare != *url && !headers.iter().any(|(name, _)| name == "authorization") {
            let pair = format!("{}:{}", url.username(), url.password().unwrap_or_default());
            let pair = BASE64_STANDARD.encode(percent_decode_str(&pair).collect::<Vec<_>>());
            headers.push(("authorization".into(), format!("Basic {pair}")));
        }
        // `fetch` passes on what it could read of a cut gzip, and half of YAML is often valid.
        let is_given = headers.iter().any(|(name, _)| name == "accept-encoding");
        if Syntax::of_name(url.path()) == Syntax::Yaml && !is_given {
            headers.push(("accept-encoding".into(), "identity".into()));
        }
        let head = serde_json::to_vec(&(bare.as_str(), headers)).unwrap_or_default();
        let id = LAST_ID.replace(LAST_ID.get().wrapping_add(1));
        OPEN.with_borrow_mut(|open| open.insert(id, Mailbox::default()));
        let (start, length) = body.map_or((std::ptr::null(), 0), |b| (b.as_ptr(), b.len()));
        // SAFETY: JavaScript copies both slices before it returns.
        unsafe { imports::fetch(id, head.as_ptr(), head.len(), start, length) };

        let mut fetch = Self { id, head: Head::default() };
        if let Part::Head(json) = fetch.next_part().await? {
            fetch.head = serde_json::from_slice(&json).unwrap_or_default();
        }
        Ok(fetch)
    }

    async fn next_part(&self) -> Result<Part, Failure> {
        let part = poll_fn(|context| {
            OPEN.with_borrow_mut(|open| {
                let mailbox = open.entry(self.id).or_default();
                mailbox.reader = Some(context.waker().clone());
                mailbox.parts.pop_front().map_or(Poll::Pending, Poll::Ready)
            })
        });
        match part.await {
            Part::Failed(cause) => {
                Err(Failure::new(Code::NetworkError, format!("the request failed: {cause}")))
            }
            part => Ok(part),
        }
    }
}

impl Drop for Fetch {
    fn drop(&mut self) {
        OPEN.with_borrow_mut(|open| open.remove(&self.id));
        imports::abort(self.id);
    }
}

impl Incoming for Fetch {
    fn status(&self) -> u16 {
        self.head.status
    }

    fn header(&self, name: &str) -> Option<&str> {
        let (_, value) = self.head.headers.iter().find(|(given, _)| given == name)?;
        value.is_ascii().then_some(value)
    }

    fn announced_length(&self) -> u64 {
        let length = self.header("content-length").filter(|_| self.status() != 304);
        length.and_then(|length| length.parse().ok()).unwrap_or(0)
    }

    async fn read(&mut self, body: &mut Vec<u8>) -> Result<bool, Failure> {
        let Part::Chunk(chunk) = self.next_part().await? else { return Ok(false) };
        body.extend_from_slice(&chunk);
        Ok(true)
    }

    /// `fetch` has done that.
    async fn decode(self, body: Vec<u8>, _: usize) -> Result<Vec<u8>, Failure> {
        Ok(body)
    }
}
