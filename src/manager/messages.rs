//! What goes into the state machine and what comes out of it.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use super::local::Snapshot;
use super::view::View;
use crate::model::{Failure, FlagResult, Key, Millis, Ticket, UserKey, WorkId};
use crate::rules::{Finding, Problem, ResultIndex, RuleSet};

/// An interned result's id, doubled, plus one if it is served past `cacheTtl`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct ResultRef(pub u32);

impl ResultRef {
    pub const NOT_FOUND: Self = Self(0);
    /// No result at all. The front is never sent it.
    pub const UNKNOWN: Self = Self(u32::MAX);

    #[inline]
    pub fn stale_if(self, stale: bool) -> Self {
        Self(self.0 | u32::from(stale))
    }
}

/// Whether the caller can wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Now,
    Await,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Answer<T> {
    Ready(T),
    Waiting(Ticket),
    Loading,
}

/// The rules that have come into force.
#[derive(Debug)]
pub struct NewRules {
    pub snapshot: Snapshot,
    /// By [`ResultIndex`].
    pub results: Vec<ResultRef>,
    /// The constants that keys can reach into.
    pub objects: Vec<(Key, ResultIndex)>,
}

#[derive(Debug)]
pub enum Settlement {
    Flag(ResultRef),
    View(View),
    Done,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum NoticeKind {
    OutageBegins,
    OutageGoesOn,
    /// A failure with a cause of its own, which is reported once.
    Alone,
}

#[derive(Debug, Serialize)]
pub struct ErrorNotice {
    pub failure: Failure,
    pub kind: NoticeKind,
    pub ticket: Option<Ticket>,
}

/// News for the front, which must apply the first four fields in their order.
#[derive(Debug, Default)]
pub struct Report {
    pub defined: Vec<(u32, FlagResult)>,
    pub rules: Option<NewRules>,
    pub settled: Vec<(Ticket, Settlement)>,
    pub released: Vec<u32>,
    pub errors: Vec<ErrorNotice>,
    pub warnings: Vec<Problem>,
    pub findings: Vec<Finding>,
    /// The default user's flags, readiness or the last error changed.
    pub changed: bool,
    /// Work that nobody awaits has begun.
    pub background: bool,
}

impl Report {
    pub fn is_empty(&self) -> bool {
        let lengths = self.defined.len() + self.settled.len() + self.released.len();
        let messages = self.errors.len() + self.warnings.len() + self.findings.len();
        lengths + messages == 0 && self.rules.is_none() && !self.changed && !self.background
    }
}

/// What to ask about one user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Query {
    pub user: UserKey,
    /// `None` asks for every flag.
    pub keys: Option<Vec<Key>>,
    /// The tag that came with this user's cached set.
    pub etag: Option<String>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Action {
    /// Call `handle_turn_end` once the current turn of the event loop is over.
    EndTurn,
    /// Ask the shared cache; results younger than `fresh_for` need no request. With `lease`,
    /// wait for another process that is fetching the same, or else tell the others to wait.
    Lookup {
        id: WorkId,
        query: Query,
        fresh_for: Millis,
        lease: bool,
    },
    Send {
        id: WorkId,
        query: Query,
        retry: bool,
    },
    /// Load the rules, in place of any earlier attempt. A `forced` load skips the shared cache.
    Load {
        id: WorkId,
        attempt: u32,
        forced: bool,
    },
    Report {
        id: WorkId,
        report: UsageReport,
    },
    /// The work is over: drop whatever still runs for it.
    Finish(WorkId),
}

/// What a source that keeps metrics is told.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum UsageReport {
    Registration {
        started: Millis,
    },
    /// The times are on the wall clock.
    Counts {
        start: Millis,
        stop: Millis,
        flags: BTreeMap<Key, Tally>,
    },
}

/// How many reads of one flag found it on and off, and how many got each variant.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Tally {
    pub yes: u64,
    pub no: u64,
    pub variants: BTreeMap<String, u64>,
}

/// Each flag of a reply may fail alone.
pub type ReplyFlags = Vec<(Key, Result<FlagResult, Failure>)>;

/// A service's answer to a [`Query`]. A flag that it leaves out does not exist.
#[derive(Debug)]
pub enum Reply {
    Flags { flags: ReplyFlags, etag: Option<String> },
    NotModified,
}

/// What the shared cache holds for a [`Query`], each with its age.
#[derive(Debug, Default)]
pub struct SharedFlags {
    pub flags: Vec<(Key, FlagResult, Millis)>,
    pub set: Option<(Vec<(Key, FlagResult)>, Millis)>,
    /// What is left of a pause that the service asked of another process.
    pub pause: Option<Millis>,
}

/// The end of a load: new rules or `None` for unchanged ones, and the age of that news.
pub type Loaded = Result<(Option<Arc<RuleSet>>, Millis), Failure>;

#[derive(Clone, Copy, Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Stats {
    pub hits: u64,
    pub stale_hits: u64,
    pub misses: u64,
    pub deduplicated: u64,
    pub requests: u64,
    pub failures: u64,
    pub evictions: u64,
    pub cache_size: usize,
    pub in_flight: usize,
}
