//! Rule documents in five formats, compiled to one form for one evaluator.

mod bucket;
mod builder;
mod catalog;
mod compile;
mod condition;
mod document;
mod eval;
mod formats;
mod graph;
mod last_good;
mod prerequisites;
mod problem;
mod revisions;
mod rule;
mod trace;
mod usage;

use std::ops::Range;
use std::sync::Arc;

use ahash::HashMap;

pub use catalog::CatalogEntry;
pub use compile::compile;
pub use condition::{Assignment, Finding, Input, Monitor};
pub use document::syntax::closest;
pub use document::{Syntax, decode, fingerprint, is_document};
pub use eval::{Observer, Verdict};
pub use formats::UNLEASH_STRATEGIES;
pub use problem::{Problem, Warning};
pub use trace::Trace;
pub use usage::Usage;

use crate::model::{FlagResult, Key, Millis};
use condition::Segment;
use prerequisites::Outcomes;
use rule::{Gate, Prerequisite, Rule, Serve, Served, Variation};

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub environment: Option<String>,
    /// The document is Databuddy's list, and its server settles what the list cannot.
    pub has_server: bool,
    pub syntax: Syntax,
    /// The one format that the source has. With none, the document must show it.
    pub format: Option<Format>,
    /// For Unleash's rules.
    pub app_name: Option<String>,
    pub hostname: String,
    /// For GrowthBook's encrypted payloads.
    pub decryption_key: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    FlagFile,
    Databuddy,
    Flagly,
    Unleash,
    GrowthBook,
}

/// A position in [`RuleSet::results`].
pub type ResultIndex = u32;
/// A position in [`RuleSet::payloads`].
pub type PayloadIndex = usize;

#[derive(Debug)]
pub struct RuleSet {
    format: Format,
    /// The document as JSON, with last good versions in place of broken flags.
    text: String,
    flags: Vec<Flag>,
    index: HashMap<Key, usize>,
    /// Every result that any flag can give, so that evaluation builds none.
    results: Vec<(FlagResult, Option<PayloadIndex>)>,
    /// As JSON. Each stands once, however many results have it.
    payloads: Vec<Arc<str>>,
    /// Documents that differ only in layout and order have the same one.
    fingerprint: u64,
    keys: Vec<Key>,
    segments: Vec<Segment>,
    segments_text: SegmentsText,
    /// Where the parts stand that Unleash's or GrowthBook's flags share.
    shared_parts: Vec<Range<usize>>,
    /// `None` if no rule has a prerequisite.
    outcomes: Option<Outcomes>,
    has_experiments: bool,
    /// The constants whose value is an object.
    objects: Vec<(Key, ResultIndex)>,
    /// How many attributes the rules name.
    attributes: usize,
    /// In order, the times at which a condition on `$now` changes.
    moments: Vec<Millis>,
    problems: Vec<Problem>,
    warnings: Vec<Warning>,
    /// The document lists every flag, and none needs the server.
    is_complete: bool,
}

/// How the segments stand in the document, for putting back their last good versions.
#[derive(Debug, Default)]
struct SegmentsText {
    /// Of the value of `$segments`; if there is none, the empty place where it could stand.
    span: Range<usize>,
    entries: Vec<SegmentText>,
    /// Names that are used and not defined.
    missing: Vec<Box<str>>,
}

#[derive(Debug)]
struct SegmentText {
    name: Box<str>,
    span: Range<usize>,
    /// The mistake is its own, and not that of a segment that it uses.
    is_at_fault: bool,
}

#[derive(Debug)]
struct Flag {
    key: Key,
    /// Where its definition stands in the document.
    span: Range<usize>,
    /// Later definitions of the same key, each from the end of the entry before it.
    twins: Vec<Range<usize>>,
    body: Body,
    /// All that its definition can give, also while its kill switch is on.
    results: Box<[ResultIndex]>,
    uses_shared_parts: bool,
}

#[derive(Debug)]
enum Body {
    Rules(Definition),
    /// Listed, but not for this environment or not active.
    Absent,
    /// Only the server can settle it.
    Remote,
    Broken(ResultIndex),
}

#[derive(Debug)]
struct Definition {
    /// Flags that must be on first; the key of one that does not exist.
    requires: Vec<Result<usize, Key>>,
    rules: Vec<Rule>,
    fallback: Served,
    /// It requires flags, or one of its rules has a prerequisite.
    is_dependent: bool,
}

impl Definition {
    /// The flags that exist among those that it depends on.
    fn dependencies(&self) -> impl Iterator<Item = usize> {
        let prerequisites = self.rules.iter().flat_map(|rule| &rule.prerequisites);
        self.requires.iter().flatten().copied().chain(prerequisites.filter_map(|p| p.flag))
    }
}

impl RuleSet {
    /// Each without its payload.
    pub fn results(&self) -> &[(FlagResult, Option<PayloadIndex>)] {
        &self.results
    }

    pub fn payloads(&self) -> &[Arc<str>] {
        &self.payloads
    }

    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    /// The keys of the flags that exist, in document order.
    pub fn keys(&self) -> &[Key] {
        &self.keys
    }

    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The constants that a key such as `config.api.url` can reach into.
    pub fn objects(&self) -> &[(Key, ResultIndex)] {
        &self.objects
    }

    /// The first time after `after` at which results may change by the clock alone.
    pub fn next_change(&self, after: Millis) -> Option<Millis> {
        self.moments.get(self.moments.partition_point(|moment| *moment <= after)).copied()
    }

    /// A monitor for reads of these rules, and of no others.
    pub fn monitor(&self) -> Monitor {
        Monitor::new(self.attributes)
    }

    /// Whether an evaluation can give an [`Assignment`].
    pub fn has_experiments(&self) -> bool {
        self.has_experiments
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether these rules alone give every flag of every user.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// A flag's definition as it is written.
    pub fn definition(&self, key: &str) -> Option<&str> {
        self.text.get(self.flag(key.as_bytes())?.span.clone())
    }

    /// How many positions there are.
    pub fn flag_count(&self) -> usize {
        self.flags.len()
    }

    /// Where a flag stands among those of the document.
    #[inline]
    pub fn position(&self, key: &[u8]) -> Option<usize> {
        self.index.get(key).copied()
    }

    #[inline]
    pub fn key_at(&self, position: usize) -> Option<&Key> {
        self.flags.get(position).map(|flag| &flag.key)
    }

    fn flag(&self, key: &[u8]) -> Option<&Flag> {
        self.flags.get(self.position(key)?)
    }
}

#[cfg(test)]
mod tests;
