//! Regular expressions. Matching takes time linear in the text, so no user can stall a server.

use std::sync::Arc;

use ahash::HashMap;
use regex_automata::meta::{BuildError, Config, Regex};
use regex_automata::nfa::thompson::WhichCaptures;
use regex_automata::util::syntax;

const MAX_LENGTH: usize = 10_000;
const MAX_PATTERNS: usize = 5000;
const MAX_BYTES_EACH: usize = 512 << 10;
const MAX_BYTES_IN_ALL: usize = 64 << 20;
/// What one pattern may remember between searches.
const CACHE_BYTES: usize = 32 << 10;

pub type Pattern = Arc<Regex>;

/// The patterns of one document, each compiled once and all within a bound.
#[derive(Default)]
pub struct Patterns {
    compiled: HashMap<(Box<str>, bool), Result<Pattern, String>>,
    bytes: usize,
}

impl Patterns {
    /// The error is the cause, in words.
    pub fn compile(&mut self, source: &str, ignore_case: bool) -> Result<Pattern, String> {
        let key = (source.into(), ignore_case);
        if let Some(known) = self.compiled.get(&key) {
            return known.clone();
        }
        if source.chars().count() > MAX_LENGTH {
            return Err("the pattern is longer than the limit of 10,000 characters".into());
        }
        if self.compiled.len() >= MAX_PATTERNS || self.bytes >= MAX_BYTES_IN_ALL {
            return Err("the file is past the limit of 5,000 patterns, or 64 MiB compiled".into());
        }
        let config = Config::new()
            .which_captures(WhichCaptures::Implicit)
            .nfa_size_limit(Some(MAX_BYTES_EACH))
            .hybrid_cache_capacity(CACHE_BYTES)
            .pool_capacity(1);
        let built = Regex::builder()
            .configure(config)
            .syntax(syntax::Config::new().case_insensitive(ignore_case))
            .build(&with_javascript_classes(source));
        self.bytes += match &built {
            Ok(regex) => regex.memory_usage(),
            // It took as long as one at the limit.
            Err(error) => error.size_limit().unwrap_or(0),
        };
        let pattern = built.map(Arc::new).map_err(|error| cause(&error));
        self.compiled.insert(key, pattern.clone());
        pattern
    }
}

/// `\d`, `\w` and `\b` are about ASCII in JavaScript, and `\<` is no word boundary there.
fn with_javascript_classes(source: &str) -> String {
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

fn cause(error: &BuildError) -> String {
    let Some(syntax) = error.syntax_error() else {
        return "the pattern is larger than the limit of 512 KiB compiled".into();
    };
    // The lines before the last draw the pattern, which is not quite the author's.
    let message = syntax.to_string();
    let last = message.lines().last().unwrap_or_default();
    format!("not a usable pattern: {}", last.trim_start_matches("error: "))
}
