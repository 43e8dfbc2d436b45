//! What is wrong with a document, and where.

use std::fmt;

use serde::Serialize;

use crate::model::{Code, DocumentFault, Failure, Key, Millis};

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Problem {
    /// `None` when it is not one flag's.
    pub flag: Option<Key>,
    pub line: usize,
    pub column: usize,
    pub cause: String,
}

/// Something that keeps its result, but may not be what its author meant.
#[derive(Clone, Debug)]
pub struct Warning {
    pub problem: Problem,
    /// The time from which it holds.
    pub since: Millis,
}

/// A problem that has only a byte offset so far.
#[derive(Clone, Debug)]
pub struct Fault {
    pub at: usize,
    pub cause: String,
}

impl Fault {
    pub fn new(at: usize, cause: impl Into<String>) -> Self {
        Self { at, cause: cause.into() }
    }

    /// Says in which part of a definition it lies.
    pub fn within(self, place: &str) -> Self {
        Self { at: self.at, cause: format!("{place}: {}", self.cause) }
    }
}

impl Problem {
    pub fn in_document(text: &str, at: usize, cause: impl Into<String>) -> Self {
        Cursor::new(text, &[]).locate(None, Fault::new(at, cause))
    }

    /// One failure for a list of problems; it names the first few.
    pub fn summarize(problems: &[Problem]) -> Option<Failure> {
        const SHOWN: usize = 5;
        let mut parts: Vec<_> = problems.iter().take(SHOWN).map(Problem::to_string).collect();
        if problems.len() > SHOWN {
            parts.push(format!("and {} more", problems.len() - SHOWN));
        }
        (!parts.is_empty()).then(|| Failure::new(Code::InvalidRules, parts.join("; ")))
    }
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        let failure = Failure::new(Code::InvalidRules, problem.to_string());
        let (line, column) = (Some(problem.line), Some(problem.column));
        let in_document = Some(DocumentFault { cause: problem.cause, line, column }.into());
        Failure { in_document, ..failure }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if let Some(flag) = &self.flag {
            write!(out, "flag {flag:?}, ")?;
        }
        write!(out, "line {}, column {}: {}", self.line, self.column, self.cause)
    }
}

/// An offset in the JSON that a document was turned into, and the offset that it came from.
pub type Origin = (usize, usize);

/// Turns rising offsets into lines and columns, reading the text once for all of them.
pub struct Cursor<'a> {
    rest: std::iter::Peekable<std::str::CharIndices<'a>>,
    origins: &'a [Origin],
    line: usize,
    column: usize,
}

impl<'a> Cursor<'a> {
    /// With no `origins`, offsets are in `text` itself.
    pub fn new(text: &'a str, origins: &'a [Origin]) -> Self {
        Self { rest: text.char_indices().peekable(), origins, line: 1, column: 1 }
    }

    pub fn locate(&mut self, flag: Option<Key>, fault: Fault) -> Problem {
        let before = &self.origins[..self.origins.partition_point(|(at, _)| *at <= fault.at)];
        let offset = before.last().map_or(fault.at, |(_, origin)| *origin);
        while let Some((_, character)) = self.rest.next_if(|(at, _)| *at < offset) {
            let lone_return = character == '\r' && self.rest.peek().is_none_or(|c| c.1 != '\n');
            if character == '\n' || lone_return {
                (self.line, self.column) = (self.line + 1, 1);
            } else {
                self.column += 1;
            }
        }
        Problem { flag, line: self.line, column: self.column, cause: fault.cause }
    }
}
