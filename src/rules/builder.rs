//! Collecting the flags that a format reads into a [`RuleSet`], in which a bad flag fails alone.

use std::ops::Range;
use std::sync::Arc;

use ahash::{HashMap, RandomState};
use indexmap::IndexSet;
use serde_json::Value as Json;

use super::condition::{Attribute, Condition, Segment};
use super::document::Document;
use super::document::syntax::Parsed;
use super::problem::Fault;
use super::{
    Body, Definition, Flag, Format, PayloadIndex, ResultIndex, Rule, RuleSet, SegmentsText, Serve,
    Served, Warning, graph,
};
use crate::model::{FlagResult, Key, Millis};

/// A flag as a format read it.
pub enum Draft {
    Rules { requires: Vec<(Key, Fault)>, rules: Vec<Rule>, fallback: Served },
    Absent,
    Remote,
}

impl Draft {
    pub fn new(rules: Vec<Rule>, fallback: Served) -> Self {
        Self::Rules { requires: Vec::new(), rules, fallback }
    }
}

/// The bound also keeps a name that is copied for each rule from multiplying a file's size.
pub fn is_key(name: &str) -> bool {
    (1..=128).contains(&name.encode_utf16().take(129).count())
}

/// Collects the flags of one document.
#[derive(Default)]
pub struct Builder {
    flags: Vec<Flag>,
    index: HashMap<Key, usize>,
    /// For each flag, the keys that it requires, each with the fault to report if it is missing.
    requires: Vec<Vec<(Key, Fault)>>,
    results: IndexSet<(FlagResult, Option<PayloadIndex>), RandomState>,
    payloads: IndexSet<Arc<str>, RandomState>,
    /// Each with the flag that it breaks, if it breaks one.
    faults: Vec<(Option<Key>, Fault, Option<usize>)>,
    /// Each with the time from which it holds.
    warnings: Vec<(Option<Key>, Fault, Millis)>,
    objects: Vec<(Key, ResultIndex)>,
    segments: (Vec<Segment>, SegmentsText),
    pub truncated: bool,
}

impl Builder {
    pub fn serve(
        &mut self,
        enabled: bool,
        value: &Json,
        payload: Option<PayloadIndex>,
        reason: &str,
        variant: Option<&str>,
    ) -> Served {
        let payload = payload.filter(|_| enabled);
        let result = FlagResult::new(enabled, Some(value), None, reason, variant);
        Served { result: self.results.insert_full((result, payload)).0 as ResultIndex, enabled }
    }

    pub fn payload(&mut self, payload: &Json) -> PayloadIndex {
        self.payloads.insert_full(payload.to_string().into()).0
    }

    pub fn has(&self, key: &str) -> bool {
        self.index.contains_key(key.as_bytes())
    }

    /// `read` is not called for a key of the wrong length.
    pub fn add(
        &mut self,
        key: &str,
        span: Range<usize>,
        read: impl FnOnce(&mut Self) -> Parsed<Draft>,
    ) {
        let draft = match is_key(key) {
            true => read(self),
            false => Err(Fault::new(span.start, "a key has 1 to 128 characters")),
        };
        let (key, at) = (Key::from(key), self.flags.len());
        let (body, requires) = match draft {
            Ok(Draft::Rules { requires, rules, fallback }) => {
                (Body::Rules(Definition { requires: Vec::new(), rules, fallback }), requires)
            }
            Ok(Draft::Absent) => (Body::Absent, Vec::new()),
            Ok(Draft::Remote) => (Body::Remote, Vec::new()),
            Err(fault) => {
                self.faults.push((Some(key.clone()), fault, Some(at)));
                (Body::Absent, Vec::new())
            }
        };
        self.index.insert(key.clone(), at);
        self.flags.push(Flag { key, span, twins: Vec::new(), body });
        self.requires.push(requires);
    }

    /// Breaks the flag that `key` named first: neither of two definitions can be trusted.
    pub fn add_twin(&mut self, key: &str, span: Range<usize>, fault: Fault) {
        let Some(&at) = self.index.get(key.as_bytes()) else { return };
        self.faults.push((Some(key.into()), fault, Some(at)));
        self.flags[at].twins.push(span);
    }

    /// Lets keys reach into the value of a constant.
    pub fn add_object(&mut self, key: &str, served: Served) {
        self.objects.push((key.into(), served.result));
    }

    pub(super) fn set_segments(&mut self, segments: Vec<Segment>, text: SegmentsText) {
        self.segments = (segments, text);
    }

    /// Reports a mistake that breaks no flag.
    pub fn report(&mut self, key: Option<&str>, fault: Fault) {
        self.faults.push((key.map(Key::from), fault, None));
    }

    pub fn warn(&mut self, key: Option<&str>, fault: Fault) {
        self.warn_from(0, key, fault);
    }

    pub fn warn_from(&mut self, since: Millis, key: Option<&str>, fault: Fault) {
        self.warnings.push((key.map(Key::from), fault, since));
    }

    /// Resolves `requires`, and breaks the flags in a cycle or atop too long a chain.
    fn link(&mut self) {
        let mut edges = vec![Vec::new(); self.flags.len()];
        for (at, names) in std::mem::take(&mut self.requires).into_iter().enumerate() {
            let flag = &mut self.flags[at];
            let Body::Rules(definition) = &mut flag.body else { continue };
            for (name, missing) in names {
                let required = self.index.get(name.as_bytes()).copied();
                definition.requires.push(required.ok_or(name));
                match required {
                    Some(required) => edges[at].push(required),
                    None => self.faults.push((Some(flag.key.clone()), missing, None)),
                }
            }
        }
        for (at, depth) in graph::depths(&edges).into_iter().enumerate() {
            let Some(cause) = graph::fault("requires", depth) else { continue };
            let flag = &self.flags[at];
            self.faults.push((
                Some(flag.key.clone()),
                Fault::new(flag.span.start, cause),
                Some(at),
            ));
        }
    }

    /// Numbers the attributes. Gives their count, and the times at which conditions change.
    fn survey(&mut self) -> (usize, Vec<Millis>) {
        let (mut names, mut moments) = (HashMap::<Box<str>, usize>::default(), Vec::new());
        let mut number = |attribute: &mut Attribute| {
            let next = names.len();
            attribute.id = *names.entry(attribute.name().into()).or_insert(next);
        };
        let mut lists: Vec<_> = self.segments.0.iter_mut().map(|s| &mut s.conditions).collect();
        for flag in &mut self.flags {
            let Body::Rules(definition) = &mut flag.body else { continue };
            for Rule { conditions, gate, serve, .. } in &mut definition.rules {
                lists.push(conditions);
                let split = if let Serve::Split(split, _) = serve { Some(split) } else { None };
                let bucketings = gate.iter_mut().map(|(gate, _)| gate).chain(split);
                bucketings.filter_map(|bucketing| bucketing.by_mut()).for_each(&mut number);
            }
        }
        for conditions in lists {
            Condition::for_each_leaf(conditions, &mut |leaf| match leaf {
                Condition::Check(check) => number(&mut check.attribute),
                Condition::Since(moment) | Condition::Before(moment) => moments.push(*moment),
                _ => {}
            });
        }
        moments.sort_unstable();
        (names.len(), moments)
    }

    pub(super) fn finish(
        mut self,
        format: Format,
        document: Document,
        fingerprint: u64,
    ) -> RuleSet {
        self.link();
        self.faults.sort_by_key(|(_, fault, _)| fault.at);
        let mut cursor = document.cursor();
        let mut problems = Vec::new();
        for (key, fault, breaks) in std::mem::take(&mut self.faults) {
            let problem = cursor.locate(key, fault);
            if let Some(at) = breaks {
                let result = FlagResult::failed(&problem.clone().into());
                self.flags[at].body =
                    Body::Broken(self.results.insert_full((result, None)).0 as u32);
            }
            problems.push(problem);
        }
        let (attributes, moments) = self.survey();

        self.warnings.sort_by_key(|(_, fault, _)| fault.at);
        let mut cursor = document.cursor();
        let locate = |(key, fault, since)| Warning { problem: cursor.locate(key, fault), since };
        let warnings = self.warnings.into_iter().map(locate).collect();

        let is_sound = |key: &Key| matches!(self.flags[self.index[key]].body, Body::Rules(_));
        self.objects.retain(|(key, _)| is_sound(key));
        let is_complete =
            !self.truncated && !self.flags.iter().any(|flag| matches!(flag.body, Body::Remote));
        let existing = self.flags.iter().filter(|flag| !matches!(flag.body, Body::Absent));
        RuleSet {
            format,
            text: document.into_json(),
            keys: existing.map(|flag| flag.key.clone()).collect(),
            flags: self.flags,
            index: self.index,
            results: self.results.into_iter().collect(),
            payloads: self.payloads.into_iter().collect(),
            fingerprint,
            segments: self.segments.0,
            segments_text: self.segments.1,
            objects: self.objects,
            attributes,
            moments,
            problems,
            warnings,
            is_complete,
        }
    }
}
