//! Which attributes of a user the rules can look at, so that the front copies no others.

use std::collections::BTreeSet;

use fnv::FnvHashSet;
use serde::Serialize;

use super::bucket::Bucketing;
use super::condition::{Attribute, Condition};
use super::{Body, Rule, RuleSet, Serve};
use crate::model::Field;

#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Usage<'a> {
    /// A bit for each of [`Field::ALL`]. That of `userId` covers the fields that stand in for it.
    fields: u8,
    /// Names and paths.
    properties: BTreeSet<&'a str>,
    /// An evaluation may put the user in an experiment.
    has_experiments: bool,
}

struct Search<'a> {
    rules: &'a RuleSet,
    usage: Usage<'a>,
    seen_segments: FnvHashSet<usize>,
}

impl RuleSet {
    /// Of one flag, or of all.
    pub fn usage(&self, key: Option<&[u8]>) -> Usage<'_> {
        let (usage, seen_segments) = Default::default();
        let mut search = Search { rules: self, usage, seen_segments };
        let mut pending: Vec<_> = match key {
            Some(key) => self.position(key).into_iter().collect(),
            None => (0..self.flags.len()).collect(),
        };
        let mut seen: FnvHashSet<_> = pending.iter().copied().collect();
        while let Some(at) = pending.pop() {
            let Body::Rules(definition) = &self.flags[at].body else { continue };
            pending.extend(definition.dependencies().filter(|at| seen.insert(*at)));
            definition.rules.iter().for_each(|rule| rule.for_each(&mut |rule| search.rule(rule)));
        }
        search.usage
    }
}

// Compiling has refused deep nesting, which bounds these recursions.
impl<'a> Search<'a> {
    fn rule(&mut self, rule: &'a Rule) {
        self.conditions(&rule.conditions);
        rule.bucketings().for_each(|bucketing| self.bucketing(bucketing));
        self.usage.has_experiments |= matches!(rule.serve, Serve::Experiment(..));
    }

    fn conditions(&mut self, conditions: &'a [Condition]) {
        for condition in conditions {
            match condition {
                Condition::Check(check) => self.attribute(&check.attribute),
                Condition::Any(choices) => choices.iter().for_each(|c| self.conditions(c)),
                Condition::Not(inner) => self.conditions(inner),
                Condition::Segment(at) => {
                    if self.seen_segments.insert(*at) {
                        self.conditions(&self.rules.segments[*at].conditions);
                    }
                }
                Condition::Since(_) | Condition::Before(_) => {}
            }
        }
    }

    fn bucketing(&mut self, bucketing: &'a Bucketing) {
        if bucketing.takes_any_id() {
            self.field(Field::UserId);
        }
        if let Bucketing::Java { by: Some(field), .. } = bucketing {
            self.field(*field);
        }
        bucketing.by().iter().for_each(|by| self.attribute(by));
    }

    fn attribute(&mut self, attribute: &'a Attribute) {
        attribute.fields().iter().for_each(|field| self.field(*field));
        self.usage.properties.extend(attribute.path());
    }

    fn field(&mut self, field: Field) {
        self.usage.fields |= 1 << field as u8;
    }
}
