//! `$segments`: matches with names, which rules and other segments use.

use jsonc_parser::ast::{Object, ObjectProp};

use super::matching::{Match, Matches};
use crate::rules::builder::{Builder, is_key};
use crate::rules::condition::{Condition, Segment};
use crate::rules::document::syntax::{self, Node, Parsed, fault, field};
use crate::rules::problem::Fault;
use crate::rules::{SegmentText, SegmentsText, graph};

pub const KEY: &str = "$segments";

#[derive(Default)]
pub struct Segments {
    segments: Vec<Segment>,
    /// By segment: it, or one that it uses, has a mistake.
    is_broken: Vec<bool>,
    text: SegmentsText,
}

impl Segments {
    /// While no rule uses a segment, `$segments` is left to be a flag like any other.
    pub fn read(
        file: &Object,
        had_segments: bool,
        matches: &mut Matches,
        builder: &mut Builder,
    ) -> Parsed<Self> {
        let mut segments = Self::default();
        if !file.properties.iter().any(uses_a_segment) {
            return Ok(segments);
        }
        let mut written = file.properties.iter().filter(|entry| entry.name.as_str() == KEY);
        let Some(entry) = written.next() else {
            let inside = syntax::span(file).start + 1;
            segments.text.span = inside..inside;
            matches.segment_names = had_segments.then(Default::default);
            return Ok(segments);
        };
        if let Some(twin) = written.next() {
            return Err(syntax::duplicate(twin));
        }
        let entries = &syntax::object(&entry.value, "\"$segments\" to be an object")?.properties;
        if let Some(misnamed) = entries.iter().find(|entry| !is_key(entry.name.as_str())) {
            return Err(fault(misnamed, "a segment's name has 1 to 128 characters"));
        }
        matches.segment_names = Some(entries.iter().map(|e| e.name.as_str().into()).collect());
        segments.text.span = syntax::span(&entry.value);
        segments.compile(entries, matches, builder);
        Ok(segments)
    }

    fn compile(&mut self, entries: &[ObjectProp], matches: &mut Matches, builder: &mut Builder) {
        let read = |entry: &ObjectProp| matches.read(&entry.value, entry.name.as_str());
        let found: Vec<_> = entries.iter().map(read).collect();
        let used =
            |found: &Parsed<Match>| found.iter().flat_map(|m| &m.segments).map(|s| s.0).collect();
        let edges: Vec<Vec<_>> = found.iter().map(used).collect();
        let depths = graph::depths(&edges);

        for ((entry, found), depth) in entries.iter().zip(found).zip(&depths) {
            let name = entry.name.as_str();
            let within = |fault: Fault| fault.within(&format!("segment {name:?}"));
            let found = graph::fault("$segment", *depth).map_or(found, |c| Err(fault(entry, c)));
            let (span, is_at_fault) = (syntax::span(&entry.value), found.is_err());
            let Match { conditions, warnings, .. } = found.unwrap_or_else(|fault| {
                builder.report(None, within(fault));
                Match::default()
            });
            warnings.into_iter().for_each(|warning| builder.warn(None, within(warning)));
            self.segments.push(Segment { name: name.into(), conditions });
            self.text.entries.push(SegmentText { name: name.into(), span, is_at_fault });
            self.is_broken.push(is_at_fault);
        }
        let mut lowest_first: Vec<_> = (0..entries.len()).collect();
        lowest_first.sort_by_key(|&at| depths[at]);
        for at in lowest_first {
            self.is_broken[at] |= edges[at].iter().any(|&used| self.is_broken[used]);
        }
    }

    pub fn are_used(&self) -> bool {
        !self.text.span.is_empty()
    }

    /// The conditions of a rule of the flag `key`.
    pub fn read_match(
        &self,
        node: &Node,
        key: &str,
        matches: &mut Matches,
        builder: &mut Builder,
    ) -> Parsed<Vec<Condition>> {
        let Match { conditions, segments, warnings, problems } = matches.read(node, "match")?;
        if let Some(&(broken, at)) = segments.iter().find(|(used, _)| self.is_broken[*used]) {
            return Err(Fault::new(
                at,
                format!("segment {:?} is broken", self.segments[broken].name),
            ));
        }
        warnings.into_iter().for_each(|warning| builder.warn(Some(key), warning));
        problems.into_iter().for_each(|problem| builder.report(Some(key), problem));
        Ok(conditions)
    }

    pub fn finish(self, matches: Matches, builder: &mut Builder) {
        builder.set_segments(self.segments, SegmentsText { missing: matches.missing, ..self.text });
    }
}

/// Whether a flag names a segment anywhere in its rules, even in a rule that has a mistake.
fn uses_a_segment(flag: &ObjectProp) -> bool {
    fn names_one(node: &Node) -> bool {
        match node {
            Node::Object(object) => {
                object.properties.iter().any(|entry| match entry.name.as_str() {
                    "$segment" => matches!(entry.value, Node::StringLit(_) | Node::Array(_)),
                    name => name.starts_with('$') && names_one(&entry.value),
                })
            }
            Node::Array(list) => list.elements.iter().any(names_one),
            _ => false,
        }
    }
    let rules = flag.value.as_object().and_then(|flag| flag.get_array("rules"));
    let mut rules = rules.iter().flat_map(|rules| &rules.elements).filter_map(Node::as_object);
    rules.any(|rule| field(rule, "match").is_some_and(names_one))
}
