//! What each flag can give and depends on, for the `halyard` command.

use serde::Serialize;
use serde_json::Value as Json;

use super::document::syntax;
use super::{Body, Flag, Problem, ResultIndex, RuleSet};
use crate::model::{Key, Millis};

#[derive(Serialize)]
pub struct CatalogEntry {
    key: Key,
    /// As it is written.
    definition: Option<Json>,
    results: Box<[ResultIndex]>,
    dependencies: Vec<Key>,
    /// The warning, if it has expired.
    expiry: Option<Problem>,
}

impl RuleSet {
    pub fn catalog(&self, now: Millis) -> Vec<CatalogEntry> {
        let expired = self.warnings.iter().filter(|warning| (1..=now).contains(&warning.since));
        let expired: Vec<_> = expired.map(|warning| &warning.problem).collect();
        let entry = |flag: &Flag| {
            let text = self.text.get(flag.span.clone()).unwrap_or_default();
            let expiry = expired.iter().find(|problem| problem.flag.as_ref() == Some(&flag.key));
            CatalogEntry {
                key: flag.key.clone(),
                definition: syntax::parse(text).and_then(|node| syntax::json(&node)).ok(),
                results: flag.results.clone(),
                dependencies: match &flag.body {
                    Body::Rules(definition) => {
                        definition.dependencies().map(|at| self.flags[at].key.clone()).collect()
                    }
                    _ => Vec::new(),
                },
                expiry: expiry.map(|&problem| problem.clone()),
            }
        };
        self.keys.iter().filter_map(|key| self.flag(key.as_bytes())).map(entry).collect()
    }
}
