//! A number for each flag that changes when the flag may give any user something else.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::condition::{Attribute, Condition, Place};
use super::document::syntax;
use super::{Body, RuleSet};
use crate::model::{Key, Millis};

struct Revisions<'a> {
    rules: &'a RuleSet,
    environment: Option<&'a str>,
    now: Millis,
    flags: Vec<Option<u64>>,
    segments: Vec<Option<u64>>,
}

impl RuleSet {
    /// They can be compared between rule sets, within one process.
    pub fn revisions(&self, environment: Option<&str>, now: Millis) -> Vec<(Key, u64)> {
        let (flags, segments) = (vec![None; self.flags.len()], vec![None; self.segments.len()]);
        let mut revisions = Revisions { rules: self, environment, now, flags, segments };
        let existing = self.flags.iter().enumerate().filter(|f| !matches!(f.1.body, Body::Absent));
        existing.map(|(at, flag)| (flag.key.clone(), revisions.flag(at))).collect()
    }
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
    fn flag(&mut self, at: usize) -> u64 {
        if let Some(known) = self.flags[at] {
            return known;
        }
        let flag = &self.rules.flags[at];
        let mut hasher = hash_json(&self.rules.text[flag.span.clone()]);
        std::mem::discriminant(&flag.body).hash(&mut hasher);
        if let Body::Rules(definition) = &flag.body {
            // Databuddy's dependencies are settled by compiling, and show only in the outcome.
            (definition.fallback.enabled, definition.rules.len()).hash(&mut hasher);
            for required in &definition.requires {
                required.as_ref().ok().map(|at| self.flag(*at)).hash(&mut hasher);
            }
            for rule in &definition.rules {
                self.conditions(&rule.conditions, &mut hasher);
                let bucketings = rule.bucketings();
                bucketings.filter_map(|b| b.by()).for_each(|by| self.attribute(by, &mut hasher));
            }
        }
        *self.flags[at].insert(hasher.finish())
    }

    fn segment(&mut self, at: usize) -> u64 {
        if let Some(known) = self.segments[at] {
            return known;
        }
        let rules = self.rules;
        let mut hasher = hash_json(&rules.text[rules.segments_text.entries[at].span.clone()]);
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
