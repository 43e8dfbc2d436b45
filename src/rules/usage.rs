//! Which attributes of a user the rules can look at, so that the front copies no others.

use std::collections::BTreeSet;

use fnv::FnvHashSet;
use serde::Serialize;

use super::bucket::Bucketing;
use super::condition::{Attribute, Condition, Place};
use super::{Body, Flag, RuleSet};
use crate::model::Field;

#[derive(Debug, Default, Serialize)]
pub struct Usage<'a> {
    /// A bit for each of [`Field::ALL`]. That of `userId` covers the fields that stand in for it.
    fields: u8,
    /// Names and paths.
    properties: BTreeSet<&'a str>,
}

struct Search<'a> {
    rules: &'a RuleSet,
    usage: Usage<'a>,
    seen_flags: FnvHashSet<usize>,
    seen_segments: FnvHashSet<usize>,
}

impl RuleSet {
    /// Of one flag, or of all.
    pub fn usage(&self, key: Option<&[u8]>) -> Usage<'_> {
        let (seen_flags, seen_segments) = Default::default();
        let mut search = Search { rules: self, usage: Usage::default(), seen_flags, seen_segments };
        match key {
            Some(key) => self.flag(key).into_iter().for_each(|flag| search.flag(flag)),
            None => self.flags.iter().for_each(|flag| search.flag(flag)),
        }
        search.usage
    }
}

// Compiling has refused cycles and deep nesting, which bounds these recursions.
impl<'a> Search<'a> {
    fn flag(&mut self, flag: &'a Flag) {
        let Body::Rules(definition) = &flag.body else { return };
        for &at in definition.requires.iter().flatten() {
            if self.seen_flags.insert(at) {
                self.flag(&self.rules.flags[at]);
            }
        }
        for rule in &definition.rules {
            self.conditions(&rule.conditions);
            rule.bucketings().for_each(|bucketing| self.bucketing(bucketing));
        }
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
        self.field(Field::UserId);
        match bucketing {
            Bucketing::Murmur { by, .. } => by.iter().for_each(|by| self.attribute(by)),
            Bucketing::Java { by, .. } => by.iter().for_each(|by| self.field(*by)),
            Bucketing::Fnv { .. } => {}
        }
    }

    fn attribute(&mut self, attribute: &'a Attribute) {
        match attribute.place() {
            Place::Field(field) => self.field(field),
            Place::Property | Place::Path => _ = self.usage.properties.insert(attribute.name()),
            Place::Environment => {}
        }
    }

    fn field(&mut self, field: Field) {
        self.usage.fields |= 1 << field as u8;
    }
}
