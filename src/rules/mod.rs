//! Rule documents in three formats, compiled to one form for one evaluator.

mod bucket;
mod compile;
mod condition;
mod eval;
mod formats;
mod problem;
mod syntax;
mod text;

use std::ops::Range;
use std::sync::Arc;

use ahash::HashMap;

pub use compile::{Options, compile};
pub use eval::{Observer, Trace, Verdict};
pub use problem::Problem;
pub use text::decode;

use crate::model::{FlagResult, Key};
use bucket::Bucketing;
use condition::Condition;
use formats::Format;

/// A position in [`RuleSet::results`].
pub type ResultIndex = u32;

#[derive(Debug)]
pub struct RuleSet {
    format: Format,
    /// The document that was compiled, with last good versions in place of broken flags.
    text: String,
    flags: Vec<Flag>,
    index: HashMap<Key, usize>,
    /// Every result that any flag can give, so that evaluation builds none.
    results: Vec<FlagResult>,
    keys: Arc<[Key]>,
    problems: Vec<Problem>,
    /// The server may have flags that the document does not list.
    truncated: bool,
}

#[derive(Debug)]
struct Flag {
    key: Key,
    /// Where its definition stands in the document.
    span: Range<usize>,
    /// Later definitions of the same key, each from the end of the entry before it.
    twins: Vec<Range<usize>>,
    body: Body,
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
}

#[derive(Debug)]
struct Rule {
    /// Its path in the definition, such as `rules[2]`.
    place: String,
    conditions: Vec<Condition>,
    /// The rule applies only to buckets below this bound.
    gate: Option<(Bucketing, u32)>,
    serve: Serve,
}

#[derive(Debug)]
enum Serve {
    One(Served),
    /// The first result whose bound is above the bucket, or the last.
    Split(Bucketing, Vec<(u32, Served)>),
}

#[derive(Clone, Copy, Debug)]
struct Served {
    result: ResultIndex,
    enabled: bool,
}

/// Whether `bytes` are JSON in any of the forms that people save it in.
pub fn is_document(bytes: &[u8]) -> bool {
    decode(bytes).is_ok_and(|text| syntax::parse(&text).is_ok())
}

impl RuleSet {
    pub fn results(&self) -> &[FlagResult] {
        &self.results
    }

    /// The keys of the flags that exist, in document order.
    pub fn keys(&self) -> &Arc<[Key]> {
        &self.keys
    }

    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether these rules alone give every flag of every user.
    pub fn is_complete(&self) -> bool {
        !self.truncated && !self.flags.iter().any(|flag| matches!(flag.body, Body::Remote))
    }

    /// A flag's definition as it is written.
    pub fn definition(&self, key: &str) -> Option<&str> {
        self.text.get(self.flag(key.as_bytes())?.span.clone())
    }

    #[inline]
    fn flag(&self, key: &[u8]) -> Option<&Flag> {
        self.flags.get(*self.index.get(key)?)
    }
}

#[cfg(test)]
mod tests;
