//! A number for each flag that changes when the flag may give any user something else.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::condition::{Attribute, Condition, Place};
use super::document::syntax;
use super::graph::MAX_DEPTH;
use super::{Body, Flag, Rule, RuleSet};
use crate::model::{Key, Millis};

struct Revisions<'a> {
    rules: &'a RuleSet,
    environment: Option<&'a str>,
    now: Millis,
    shared_parts: u64,
    segments: Vec<Option<u64>>,
}

impl RuleSet {
    /// They can be compared between rule sets, within one process.
    pub fn revisions(&self, environment: Option<&str>, now: Millis) -> Vec<(Key, u64)> {
        let parts = self.shared_parts.iter().map(|span| hash_json(&self.text[span.clone()]));
        let shared_parts = parts.fold(0, |all, part| mix(all, part.finish()));
        let segments = vec![None; self.segments.len()];
        let mut revisions = Revisions { rules: self, environment, now, shared_parts, segments };
        let mut all: Vec<_> = self.flags.iter().map(|flag| revisions.flag(flag)).collect();
        // Prerequisites may form cycles, so a change spreads in rounds, as far as a read can go.
        let dependents = self.flags.iter().enumerate().filter_map(|(at, flag)| match &flag.body {
            Body::Rules(definition) if definition.is_dependent => Some((at, definition)),
            _ => None,
        });
        let dependents: Vec<_> = dependents.collect();
        for _ in 0..=MAX_DEPTH {
            let before = all.clone();
            for (at, definition) in &dependents {
                all[*at] = definition.dependencies().map(|at| before[at]).fold(before[*at], mix);
            }
        }
        let existing = self.flags.iter().zip(all).filter(|f| !matches!(f.0.body, Body::Absent));
        existing.map(|(flag, revision)| (flag.key.clone(), revision)).collect()
    }
}

fn mix(a: u64, b: u64) -> u64 {
    let mut hasher = DefaultHasher::new();
    (a, b).hash(&mut hasher);
    hasher.finish()
}

/// Layout, comments and the order of names play no part.
fn hash_json(text: &str) -> DefaultHasher {
    let mut hasher = DefaultHasher::new();
    match syntax::parse(text).and_then(|node| syntax::json(&node)) {
        Ok(json) => json.hash(&mut hasher),
        Err(_) => text.hash(&mut hasher),
    }
    hasher
}

// Compiling has refused cycles and deep nesting, which bounds these recursions.
impl Revisions<'_> {
    /// Without the flags that it depends on.
    fn flag(&mut self, flag: &Flag) -> u64 {
        let mut hasher = hash_json(&self.rules.text[flag.span.clone()]);
        std::mem::discriminant(&flag.body).hash(&mut hasher);
        flag.uses_shared_parts.then_some(self.shared_parts).hash(&mut hasher);
        if let Body::Rules(definition) = &flag.body {
            // Databuddy's dependencies are settled by compiling, and show only in the outcome.
            (definition.fallback.enabled, definition.rules.len()).hash(&mut hasher);
            let mut visit = |rule: &Rule| {
                self.conditions(&rule.conditions, &mut hasher);
                let attributes = rule.bucketings().flat_map(|bucketing| bucketing.by());
                attributes.for_each(|by| self.attribute(by, &mut hasher));
            };
            definition.rules.iter().for_each(|rule| rule.for_each(&mut visit));
        }
        hasher.finish()
    }

    fn segment(&mut self, at: usize) -> u64 {
        if let Some(known) = self.segments[at] {
            return known;
        }
        let rules = self.rules;
        // Those of other formats than the flag file are among the shared parts.
        let entry = rules.segments_text.entries.get(at);
        let mut hasher = hash_json(entry.map_or("", |entry| &rules.text[entry.span.clone()]));
        self.conditions(&rules.segments[at].conditions, &mut hasher);
        *self.segments[at].insert(hasher.finish())
    }

    /// Adds what the conditions depend on besides their own text and the user.
    fn conditions(&mut self, conditions: &[Condition], hasher: &mut DefaultHasher) {
        for condition in conditions {
            match condition {
                Condition::Check(check) => self.attribute(&check.attribute, hasher),
                Condition::Any(choices) => choices.iter().for_each(|c| self.conditions(c, hasher)),
                Condition::Not(inner) => self.conditions(inner, hasher),
                Condition::Segment(at) => self.segment(*at).hash(hasher),
                Condition::Since(moment) | Condition::Before(moment) => {
                    (self.now >= *moment).hash(hasher);
                }
            }
        }
    }

    fn attribute(&self, attribute: &Attribute, hasher: &mut DefaultHasher) {
        if attribute.place() == Place::Environment {
            self.environment.hash(hasher);
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::rules::{Options, compile};

    #[test]
    fn the_clock_changes_only_the_flags_whose_moment_has_come() {
        let text = r#"{
            "$segments": { "late": { "$now": { "gte": "1970-01-02T00:00:00Z" }, "userId": "u" } },
            "timed": { "defaultValue": false, "rules": [{ "match": { "$segment": "late" }, "value": true }] },
            "other": true
        }"#;
        let rules = compile(text, &Options::default(), None).unwrap();
        let [start, before, after] =
            [0, 86_399_999, 86_400_000].map(|now| rules.revisions(None, now));
        assert_eq!(start, before);
        assert_ne!(before[0], after[0]);
        assert_eq!(before[1], after[1]);
    }
}
