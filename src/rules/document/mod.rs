//! A document as it was saved, brought to the JSON that every format reads.

pub mod fingerprint;
pub mod syntax;
mod text;
mod yaml;

pub use fingerprint::fingerprint;
pub use text::decode;

use super::Problem;
use super::problem::{Cursor, Fault, Origin};
use crate::model::{Key, mend_surrogates};
use syntax::{Node, Parsed};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Syntax {
    #[default]
    Json,
    Yaml,
    /// The text itself must show which.
    Either,
}

impl Syntax {
    /// By the end of a file's name or of a URL's path.
    pub fn of_name(name: &str) -> Self {
        match name.rsplit_once('.').map(|(_, ending)| ending.to_lowercase()).as_deref() {
            Some("json" | "jsonc") => Self::Json,
            Some("yaml" | "yml") => Self::Yaml,
            _ => Self::Either,
        }
    }
}

#[derive(Default)]
pub struct Document<'a> {
    json: String,
    /// The YAML that `json` was made from, and where each part of it came from.
    yaml: Option<(&'a str, Vec<Origin>)>,
    warnings: Vec<(Option<Key>, Fault)>,
}

impl<'a> Document<'a> {
    pub fn of_json(json: String) -> Self {
        Self { json, ..Self::default() }
    }

    pub fn read(text: &'a str, syntax: Syntax) -> Result<Self, Problem> {
        let looks_like_json = text.trim_start().starts_with(['{', '[', '/']);
        let json = || Self::of_json(mend_surrogates(text).into_owned());
        match syntax {
            Syntax::Json => Ok(json()),
            Syntax::Either if looks_like_json => Ok(json()),
            Syntax::Either => Self::of_yaml(text)?.unless_prose(),
            // JSON with comments is no YAML, but such a file has always been read.
            Syntax::Yaml if looks_like_json => Some(json())
                .filter(|json| json.parse().is_ok())
                .map_or_else(|| Self::of_yaml(text), Ok),
            Syntax::Yaml => Self::of_yaml(text),
        }
    }

    fn of_yaml(text: &'a str) -> Result<Self, Problem> {
        let yaml::Converted { json, origins, warnings } = yaml::to_json(text)
            .map_err(|fault| Problem::in_document(text, fault.at, fault.cause))?;
        Ok(Self { json, yaml: Some((text, origins)), warnings })
    }

    /// `Error: try again later` is valid YAML, and must not replace a server's flags.
    fn unless_prose(self) -> Result<Self, Problem> {
        let is_text = |node: &Node| matches!(node, Node::StringLit(_) | Node::NullKeyword(_));
        let is_prose = self.parse().is_ok_and(|root| match &root {
            Node::Object(object) => object.properties.iter().all(|entry| is_text(&entry.value)),
            _ => is_text(&root),
        });
        let cause = "not valid JSON; if it is YAML, end its name in .yaml or .yml";
        if is_prose { Err(Problem::in_document("", 0, cause)) } else { Ok(self) }
    }

    pub fn parse(&self) -> Parsed<Node<'_>> {
        syntax::parse(&self.json)
    }

    /// Finds offsets of the JSON in the text that was saved.
    pub fn cursor(&self) -> Cursor<'_> {
        match &self.yaml {
            Some((text, origins)) => Cursor::new(text, origins),
            None => Cursor::new(&self.json, &[]),
        }
    }

    /// About what only the saved text shows, each with its flag.
    pub fn warnings(&self) -> &[(Option<Key>, Fault)] {
        &self.warnings
    }

    pub fn into_json(self) -> String {
        self.json
    }
}

/// Whether `bytes` are JSON or YAML, in any of the forms that people save them in.
pub fn is_document(bytes: &[u8]) -> bool {
    let Ok(text) = decode(bytes) else { return false };
    let is_in = |syntax| Document::read(&text, syntax).is_ok_and(|read| read.parse().is_ok());
    is_in(Syntax::Json) || is_in(Syntax::Either)
}
