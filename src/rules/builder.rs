//! Collecting the flags that a format reads into a [`RuleSet`], in which a bad flag fails alone.

use std::ops::Range;
use std::sync::Arc;

use ahash::{HashMap, RandomState};
use indexmap::IndexSet;
use serde_json::{Value as Json, json};

use super::condition::{Attribute, Condition, Segment};
use super::document::Document;
use super::document::syntax::Parsed;
use super::problem::Fault;
use super::{
    Body, Definition, Flag, Format, Outcomes, PayloadIndex, ResultIndex, Rule, RuleSet,
    SegmentsText, Serve, Served, Warning, graph,
};
use crate::model::{Code, Failure, FlagResult, Key, Millis};

/// Bounds what formats repeat from one part of a document for each of its users.
const MAX_REPEATED_BYTES: usize = 64 << 20;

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
    /// Of the flag that is being read.
    served: Vec<ResultIndex>,
    payloads: IndexSet<Arc<str>, RandomState>,
    /// Each with the flag that it breaks, if it breaks one.
    faults: Vec<(Option<Key>, Fault, Option<usize>)>,
    /// Each with the time from which it holds.
    warnings: Vec<(Option<Key>, Fault, Millis)>,
    objects: Vec<(Key, ResultIndex)>,
    segments: (Vec<Segment>, SegmentsText),
    pub truncated: bool,
    pub shared_parts: Vec<Range<usize>>,
    /// Of the flag that is being read.
    pub uses_shared_parts: bool,
    repeated_bytes: usize,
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
        let result = FlagResult::new(enabled, Some(value), None, reason, variant);
        self.serve_result(enabled, result, payload.filter(|_| enabled))
    }

    pub fn serve_result(
        &mut self,
        enabled: bool,
        result: FlagResult,
        payload: Option<PayloadIndex>,
    ) -> Served {
        let result = self.results.insert_full((result, payload)).0 as ResultIndex;
        self.served.push(result);
        Served { result, enabled, spreads: false }
    }

    /// An error, for the users whose result Halyard cannot know.
    pub fn serve_failure(&mut self, message: String) -> Served {
        let failure = FlagResult::failed(&Failure::new(Code::InvalidRules, message));
        Served::failed(self.serve_result(false, failure, None).result)
    }

    /// The error is the cause, in words.
    pub fn repeat(&mut self, bytes: usize) -> Result<(), String> {
        self.repeated_bytes = self.repeated_bytes.saturating_add(bytes);
        let cause = "the document's shared parts, repeated for each use, pass the limit of 64 MiB";
        if self.repeated_bytes > MAX_REPEATED_BYTES { Err(cause.into()) } else { Ok(()) }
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
                let is_dependent =
                    !requires.is_empty() || rules.iter().any(|r| !r.prerequisites.is_empty());
                let definition = Definition { requires: Vec::new(), rules, fallback, is_dependent };
                (Body::Rules(definition), requires)
            }
            Ok(Draft::Absent) => (Body::Absent, Vec::new()),
            Ok(Draft::Remote) => (Body::Remote, Vec::new()),
            Err(fault) => {
                self.faults.push((Some(key.clone()), fault, Some(at)));
                (Body::Absent, Vec::new())
            }
        };
        self.index.insert(key.clone(), at);
        let uses_shared_parts = std::mem::take(&mut self.uses_shared_parts);
        let results = std::mem::take(&mut self.served).into();
        self.flags.push(Flag { key, span, twins: Vec::new(), body, results, uses_shared_parts });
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

    fn definitions(&mut self) -> impl Iterator<Item = &mut Definition> {
        self.flags.iter_mut().filter_map(|flag| match &mut flag.body {
            Body::Rules(definition) => Some(definition),
            _ => None,
        })
    }

    fn link_prerequisites(&mut self) -> Option<Outcomes> {
        let (index, mut has_any) = (std::mem::take(&mut self.index), false);
        let rules = self.definitions().flat_map(|definition| &mut definition.rules);
        for prerequisite in rules.flat_map(|rule| &mut rule.prerequisites) {
            prerequisite.flag =
                index.get(&prerequisite.key).copied().filter(|_| prerequisite.is_read);
            has_any |= prerequisite.flag.is_some();
        }
        self.index = index;
        has_any.then(|| {
            let null = FlagResult::new(false, Some(&Json::Null), None, "PREREQUISITE_FAILED", None);
            let cyclic = null.with_metadata(&json!({ "source": "cyclicPrerequisite" }));
            let cyclic = Served { spreads: true, ..self.serve_result(false, cyclic, None) };
            let cause = "a prerequisite is past the limit of 32 levels, or its value of 64 KiB";
            let past_limits = self.serve_failure(cause.into());
            Outcomes::new(self.results.iter().map(|(result, _)| result), cyclic, past_limits)
        })
    }

    /// Numbers the attributes. Gives their count, the times at which conditions change, and
    /// whether there is an experiment.
    fn survey(&mut self) -> (usize, Vec<Millis>, bool) {
        let (mut names, mut moments) = (HashMap::<Box<str>, usize>::default(), Vec::new());
        let mut number = |attribute: &mut Attribute| {
            let next = names.len();
            attribute.id = *names.entry(attribute.name().into()).or_insert(next);
        };
        let mut visit = |conditions: &mut [Condition], number: &mut dyn FnMut(&mut Attribute)| {
            Condition::for_each_leaf(conditions, &mut |leaf| match leaf {
                Condition::Check(check) => number(&mut check.attribute),
                Condition::Since(moment) | Condition::Before(moment) => moments.push(*moment),
                _ => {}
            });
        };
        self.segments.0.iter_mut().for_each(|segment| visit(&mut segment.conditions, &mut number));
        let mut has_experiments = false;
        for rule in self.definitions().flat_map(|definition| &mut definition.rules) {
            rule.for_each_mut(&mut |rule| {
                visit(&mut rule.conditions, &mut number);
                rule.bucketings_mut().flat_map(|b| b.by_mut()).for_each(&mut number);
                has_experiments |= matches!(rule.serve, Serve::Experiment(..));
            });
        }
        moments.sort_unstable();
        (names.len(), moments, has_experiments)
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
        let (attributes, moments, has_experiments) = self.survey();
        let outcomes = self.link_prerequisites();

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
            shared_parts: self.shared_parts,
            outcomes,
            has_experiments,
            objects: self.objects,
            attributes,
            moments,
            problems,
            warnings,
            is_complete,
        }
    }
}
