//! Regular expressions. Matching takes time linear in the text, so no user can stall a server.

mod javascript;
mod re2;

use std::sync::Arc;

use ahash::HashMap;
use regex_automata::meta::{BuildError, Config, Regex};
use regex_automata::nfa::thompson::WhichCaptures;
use regex_automata::util::syntax;

pub use javascript::as_units;

const MAX_LENGTH: usize = 10_000;
const MAX_PATTERNS: usize = 5000;
const MAX_BYTES_EACH: usize = 512 << 10;
const MAX_BYTES_IN_ALL: usize = 64 << 20;
/// What one pattern may remember between searches.
const CACHE_BYTES: usize = 32 << 10;

pub type Pattern = Arc<Regex>;

/// Whose patterns they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dialect {
    FlagFile,
    /// Texts must pass through [`as_units`].
    JavaScript,
    Re2,
}

/// Each with its cause, in words.
#[derive(Clone, Debug)]
pub enum Refusal {
    /// Its own dialect refuses it too.
    Invalid(String),
    Unsupported(String),
}

impl Refusal {
    pub fn into_cause(self) -> String {
        let (Self::Invalid(cause) | Self::Unsupported(cause)) = self;
        cause
    }
}

/// The patterns of one document, each compiled once and all within a bound.
#[derive(Default)]
pub struct Patterns {
    compiled: HashMap<(Dialect, Box<str>, bool), Result<Pattern, Refusal>>,
    bytes: usize,
}

impl Patterns {
    pub fn compile(
        &mut self,
        dialect: Dialect,
        source: &str,
        ignore_case: bool,
    ) -> Result<Pattern, Refusal> {
        let key = (dialect, source.into(), ignore_case);
        if let Some(known) = self.compiled.get(&key) {
            return known.clone();
        }
        let too_large = |cause: &str| Err(Refusal::Unsupported(cause.into()));
        if source.chars().count() > MAX_LENGTH {
            return too_large("the pattern is longer than the limit of 10,000 characters");
        }
        if self.compiled.len() >= MAX_PATTERNS || self.bytes >= MAX_BYTES_IN_ALL {
            return too_large("the file is past the limit of 5,000 patterns, or 64 MiB compiled");
        }
        let (source, ignore_case) = match dialect {
            Dialect::FlagFile => (with_ascii_classes(source), ignore_case),
            Dialect::JavaScript => (javascript::rewrite(source, ignore_case)?, false),
            Dialect::Re2 => (re2::rewrite(source), ignore_case),
        };
        let config = Config::new()
            .which_captures(WhichCaptures::Implicit)
            .nfa_size_limit(Some(MAX_BYTES_EACH))
            .hybrid_cache_capacity(CACHE_BYTES)
            .pool_capacity(1);
        let built = Regex::builder()
            .configure(config)
            .syntax(syntax::Config::new().case_insensitive(ignore_case))
            .build(&source);
        self.bytes += match &built {
            Ok(regex) => regex.memory_usage(),
            // It took as long as one at the limit.
            Err(error) => error.size_limit().unwrap_or(0),
        };
        let pattern = built.map(Arc::new).map_err(|error| match error.syntax_error() {
            Some(_) => Refusal::Invalid(cause(&error)),
            None => Refusal::Unsupported(cause(&error)),
        });
        self.compiled.insert(key, pattern.clone());
        pattern
    }
}

/// `\d`, `\w` and `\b` are about ASCII in JavaScript and RE2, and `\<` is no word boundary there.
fn with_ascii_classes(source: &str) -> String {
    let (mut pattern, mut characters) = (String::new(), source.chars());
    while let Some(character) = characters.next() {
        match (character == '\\').then(|| characters.next()).flatten() {
            Some('d') => pattern += "[[:digit:]]",
            Some('D') => pattern += "[[:^digit:]]",
            Some('w') => pattern += "[[:word:]]",
            Some('W') => pattern += "[[:^word:]]",
            Some(boundary @ ('b' | 'B')) => pattern += &format!("(?-u:\\{boundary})"),
            Some(bracket @ ('<' | '>')) => pattern.push(bracket),
            escaped => pattern.extend([character].into_iter().chain(escaped)),
        }
    }
    pattern
}

/// The `{2}`, `{2,}` or `{2,5}` that `text` begins with. Any other brace stands for itself.
fn counted(text: &str) -> Option<&str> {
    let is_part = |next: char| next.is_ascii_digit() || next == ',';
    let inner = text.strip_prefix('{')?;
    let inner = &inner[..inner.find(|next| !is_part(next))?];
    let is_count = inner.matches(',').count() <= 1 && inner.starts_with(|first| first != ',');
    text.get(..inner.len() + 2).filter(|whole| is_count && whole.ends_with('}'))
}

fn cause(error: &BuildError) -> String {
    let Some(syntax) = error.syntax_error() else {
        return "the pattern is larger than the limit of 512 KiB compiled".into();
    };
    // The lines before the last draw the pattern, which is not quite the author's.
    let message = syntax.to_string();
    let last = message.lines().last().unwrap_or_default();
    format!("not a usable pattern: {}", last.trim_start_matches("error: "))
}
