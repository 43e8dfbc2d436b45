//! A `match` object: conditions on attributes, and the `$` names that combine them.

use ahash::RandomState;
use indexmap::IndexSet;
use jsonc_parser::ast::ObjectProp;

use super::operators;
use crate::rules::condition::{Attribute, Condition, Patterns};
use crate::rules::document::syntax::{self, Node, Parsed, fault};
use crate::rules::graph::MAX_DEPTH;
use crate::rules::problem::Fault;

const KEYWORDS: [(&str, &str); 5] = [
    ("$all", "a list of matches"),
    ("$any", "a list of matches"),
    ("$not", "a match, such as { \"country\": \"AQ\" }"),
    ("$now", "an order and an ISO date, such as { \"gte\": \"2027-01-15T09:00:00Z\" }"),
    ("$segment", "the name of a segment"),
];

/// What the matches of one file share.
#[derive(Default)]
pub struct Matches {
    /// `None` for a file without `$segments`.
    pub segment_names: Option<IndexSet<Box<str>, RandomState>>,
    /// Segments that were asked for and do not exist.
    pub missing: Vec<Box<str>>,
    patterns: Patterns,
}

/// One `match`, as it was read.
#[derive(Default)]
pub struct Match {
    pub conditions: Vec<Condition>,
    /// The segments that it uses, each with the offset of its name.
    pub segments: Vec<(usize, usize)>,
    pub warnings: Vec<Fault>,
    /// Mistakes that do not break the flag.
    pub problems: Vec<Fault>,
}

impl Matches {
    pub fn read(&mut self, node: &Node, path: &str) -> Parsed<Match> {
        let mut reader = Reader { file: self, found: Match::default(), depth: 0 };
        let conditions = reader.conditions(node, path)?;
        Ok(Match { conditions, ..reader.found })
    }
}

struct Reader<'a> {
    file: &'a mut Matches,
    found: Match,
    depth: u32,
}

impl Reader<'_> {
    fn conditions(&mut self, node: &Node, path: &str) -> Parsed<Vec<Condition>> {
        if self.depth > MAX_DEPTH {
            return Err(fault(
                node,
                format!("a match is nested past the limit of {MAX_DEPTH} levels"),
            ));
        }
        let object = syntax::object(node, &format!("{path:?} to be an object"))?;
        self.depth += 1;
        let mut conditions = Vec::new();
        for entry in &object.properties {
            let path = format!("{path}.{}", entry.name.as_str());
            match KEYWORDS.iter().find(|(keyword, _)| *keyword == entry.name.as_str()) {
                Some((_, takes)) if !self.names_a_property(entry, takes) => {
                    conditions.extend(self.keyword(entry, takes, &path)?);
                }
                _ => conditions.extend(self.attribute(entry).map_err(|fault| fault.within(&path))?),
            }
        }
        self.depth -= 1;
        Ok(conditions)
    }

    /// Before these names were keywords they named properties, and what was valid then still does.
    fn names_a_property(&mut self, entry: &ObjectProp, takes: &str) -> bool {
        let name = entry.name.as_str();
        let is_segment = name == "$segment" && entry.value.as_string_lit().is_some();
        if self.depth > 1
            || !operators::is_of_first_release(&entry.value)
            || (is_segment && self.file.segment_names.is_some())
        {
            return false;
        }
        if is_segment {
            let cause = "unknown segment: the file has no \"$segments\", so \"$segment\" is read \
                         as a property of the user";
            self.found.problems.push(fault(&entry.value, cause));
        } else {
            let cause = format!("{name:?} is read as a property of the user here; give it {takes}");
            self.found.warnings.push(fault(entry, cause));
        }
        true
    }

    fn keyword(&mut self, entry: &ObjectProp, takes: &str, path: &str) -> Parsed<Vec<Condition>> {
        let (node, within) = (&entry.value, |fault: Fault| fault.within(path));
        Ok(match entry.name.as_str() {
            "$not" => vec![Condition::Not(self.conditions(node, path)?)],
            "$now" => operators::now(node, takes, &mut self.found.warnings).map_err(within)?,
            "$segment" => {
                let segments = syntax::one_or_more(node).iter().map(|n| self.segment(n, takes));
                let mut segments = segments.collect::<Parsed<Vec<_>>>().map_err(within)?;
                match segments.len() {
                    1 => segments,
                    _ => vec![Condition::Any(segments.drain(..).map(|one| vec![one]).collect())],
                }
            }
            name => {
                let items = syntax::list(node, takes).map_err(within)?.iter().enumerate();
                let choices =
                    items.map(|(at, item)| self.conditions(item, &format!("{path}[{at}]")));
                let choices = choices.collect::<Parsed<Vec<_>>>()?;
                match name {
                    "$any" => vec![Condition::Any(choices)],
                    _ => choices.into_iter().flatten().collect(),
                }
            }
        })
    }

    fn segment(&mut self, node: &Node, takes: &str) -> Parsed<Condition> {
        let name = syntax::text(node, takes)?;
        let names = self.file.segment_names.as_ref();
        if let Some(at) = names.and_then(|names| names.get_index_of(name)) {
            self.found.segments.push((at, syntax::span(node).start));
            return Ok(Condition::Segment(at));
        }
        // Bounded, since a large file may have as many mistakes as segments.
        let known: Vec<_> = names.into_iter().flatten().take(200).map(|known| &**known).collect();
        let advice = match syntax::closest(name, &known) {
            Some(meant) => format!("did you mean {meant:?}?"),
            None => "define it in \"$segments\"".into(),
        };
        self.file.missing.push(name.into());
        Err(fault(node, format!("unknown segment {name:?}; {advice}")))
    }

    fn attribute(&mut self, entry: &ObjectProp) -> Parsed<Vec<Condition>> {
        let name = entry.name.as_str();
        let (patterns, warnings) = (&mut self.file.patterns, &mut self.found.warnings);
        if let Some(rest) = name.strip_prefix("properties.") {
            let cause = format!("{name:?} looks inside \"properties\" twice; write {rest:?}");
            warnings.push(fault(entry, cause));
        }
        let is_misspelt = |keyword: &&str| {
            name.len() > 3 && strsim::osa_distance(&name.to_lowercase(), keyword) <= 1
        };
        let keywords = KEYWORDS.iter().map(|(keyword, _)| *keyword);
        if let Some(meant) = keywords
            .filter(|_| name.starts_with('$') && name.len() < 12)
            .find(|k| *k != name && is_misspelt(k))
        {
            let cause =
                format!("{name:?} is read as a property of the user; did you mean {meant:?}?");
            warnings.push(fault(entry, cause));
        }
        let is_stray = match (name, &entry.value) {
            ("description" | "by", Node::StringLit(_)) | ("percentage", Node::NumberLit(_)) => true,
            (name, value) => name == "value" && value.as_boolean_lit().is_some(),
        };
        if is_stray {
            let cause = format!(
                "here {name:?} is a property that the user must have; move it out of the match, or if that is meant, write it as {{ \"in\": [...] }}"
            );
            warnings.push(fault(entry, cause));
        }
        operators::Reader { attribute: Attribute::named(name), patterns, warnings }
            .read(&entry.value)
    }
}
