//! GrowthBook's SDK payload. The aim is the exact results of its JavaScript SDK 2.x, without a
//! store for sticky buckets.

mod encryption;
mod experiments;
mod lowering;
mod operators;
mod queries;

use serde_json::{Value as Json, json};

use crate::model::FlagResult;
use crate::rules::bucket::{Bucketing, GrowthBookHash};
use crate::rules::builder::{Builder, Draft};
use crate::rules::condition::javascript::{self, is_truthy};
use crate::rules::condition::{Condition, Query};
use crate::rules::document::syntax::{self, Node, Parsed, fault, field};
use crate::rules::{Gate, Prerequisite, Rule, SegmentsText, Serve, Served};
use lowering::{Segments, hash_attribute};
use queries::Queries;

pub use encryption::decrypt;

fn parse(node: &Node) -> Parsed<Json> {
    let mut json = syntax::json(node)?;
    javascript::order_names(&mut json);
    Ok(json)
}

pub fn read(root: &Node, builder: &mut Builder) -> Parsed<()> {
    let what = "GrowthBook's payload, with an object of \"features\"";
    let payload = syntax::object(root, what)?;
    if let Some(node) = field(payload, "encryptedFeatures").filter(|n| n.as_string_lit().is_some())
    {
        let advice = "give the option growthbook: { apiHost, clientKey, decryptionKey }";
        return Err(fault(node, format!("GrowthBook's payload is encrypted; {advice}")));
    }
    let features = field(payload, "features").and_then(Node::as_object);
    let features = features.ok_or_else(|| syntax::expected(root, what))?;
    let mut shared = |name| {
        let node = field(payload, name);
        builder.shared_parts.extend(node.map(syntax::span));
        node.map_or(Ok(Json::Null), parse)
    };
    let (groups, bandits) = (shared("savedGroups")?, shared("contextualBandits")?);
    let (mut queries, mut segments) = (Queries::new(&groups), Segments::default());
    let mut previous_end = 0;
    for entry in &features.properties {
        let (key, node) = (entry.name.as_str(), &entry.value);
        let span = syntax::span(node);
        if builder.has(key) {
            builder.add_twin(key, previous_end..span.end, syntax::duplicate(entry));
        } else if node.as_null_keyword().is_none() {
            builder.add(key, span.clone(), |builder| {
                syntax::object(node, "a feature, such as { \"defaultValue\": true }")?;
                let (queries, segments, bandits) = (&mut queries, &mut segments, &bandits);
                let place = String::new();
                let reader = Reader { key, node, place, queries, segments, bandits, builder };
                reader.feature(&parse(node)?).map_err(|cause| fault(node, cause))
            });
        }
        previous_end = span.end;
    }
    builder.set_segments(segments.into_list(), SegmentsText::default());
    Ok(())
}

/// A field, unless JavaScript would take it for false.
fn given<'j>(object: &'j Json, name: &str) -> Option<&'j Json> {
    object.get(name).filter(|value| is_truthy(value))
}

fn list<'j>(object: &'j Json, name: &str) -> Result<&'j [Json], String> {
    let Some(value) = given(object, name) else { return Ok(&[]) };
    value.as_array().map(Vec::as_slice).ok_or_else(|| format!("expected {name:?} to be a list"))
}

/// The start and the end of a range, from this position of a list.
fn bounds(range: &Json, from: usize) -> (f64, f64) {
    let bound = |at| range.get(at).map_or(f64::NAN, javascript::number_of);
    (bound(from), bound(from + 1))
}

/// Reads one feature. Its errors are causes, in words.
struct Reader<'a, 'g> {
    key: &'a str,
    node: &'a Node<'a>,
    /// Of the rule that is being read.
    place: String,
    queries: &'a mut Queries<'g>,
    segments: &'a mut Segments,
    bandits: &'a Json,
    builder: &'a mut Builder,
}

impl Reader<'_, '_> {
    fn warn(&mut self, cause: &str) {
        self.builder.warn(Some(self.key), fault(self.node, cause).within(&self.place));
    }

    fn serve(&mut self, value: &Json, reason: &str, variant: Option<&str>, about: &Json) -> Served {
        let is_on = is_truthy(value);
        let result = FlagResult::new(is_on, Some(value), None, reason, variant);
        self.builder.serve_result(is_on, result.with_metadata(about), None)
    }

    fn feature(mut self, feature: &Json) -> Result<Draft, String> {
        let mut rules = Vec::new();
        for (at, rule) in list(feature, "rules")?.iter().enumerate() {
            self.place = format!("rules[{at}]");
            self.rule(rule, &mut rules).map_err(|cause| format!("{}: {cause}", self.place))?;
        }
        let reason = if rules.is_empty() { "STATIC" } else { "DEFAULT" };
        let about = json!({ "source": "defaultValue" });
        Ok(Draft::new(rules, self.serve(&feature["defaultValue"], reason, None, &about)))
    }

    /// Where Halyard cannot decide the condition, a second rule gives an error to all for whom
    /// it may hold.
    fn rule(&mut self, wire: &Json, rules: &mut Vec<Rule>) -> Result<(), String> {
        if !wire.is_object() {
            return Err("expected a rule to be an object".into());
        }
        if wire.get("tracks").is_some() {
            self.warn("\"tracks\" is of remote evaluation, and gives no exposure");
        }
        let (certain, doubt) = self.query(given(wire, "condition"), false)?;
        let conditions = self.segments.lower(&certain);
        rules.push(self.rule_with(wire, conditions, None)?);
        if let Some(cause) = doubt {
            self.warn(&format!("{cause}; users whom it would decide get an error"));
            let failure = self.builder.serve_failure(format!("flag {:?}: {cause}", self.key));
            let (possible, _) = self.query(given(wire, "condition"), true)?;
            let mut conditions = self.segments.lower(&possible);
            conditions.push(Condition::Not(self.segments.lower(&certain)));
            rules.push(self.rule_with(wire, conditions, Some(failure))?);
        }
        Ok(())
    }

    /// With a `failure`, the rule gives that in place of any value.
    fn rule_with(
        &mut self,
        wire: &Json,
        conditions: Vec<Condition>,
        failure: Option<Served>,
    ) -> Result<Rule, String> {
        let parents = list(wire, "parentConditions")?.iter();
        let prerequisites = parents.map(|p| self.prerequisite(p)).collect::<Result<_, _>>()?;
        let mut gates = Vec::new();
        for filter in list(wire, "filters")? {
            let seed = filter.get("seed").map_or_else(|| "undefined".into(), javascript::string_of);
            let hash =
                self.hash(given(filter, "hashVersion"), 2.0, &seed, given(filter, "attribute"));
            gates.push(gate(hash, list(filter, "ranges")?.iter().map(|range| bounds(range, 0))));
        }
        let serve = match wire.get("force") {
            Some(value) => {
                let rollout = self.rollout(wire);
                let reason = if rollout.is_some() { "SPLIT" } else { "TARGETING_MATCH" };
                gates.extend(rollout);
                let about = json!({ "source": "force", "ruleId": rule_id(wire) });
                Serve::One(failure.unwrap_or_else(|| self.serve(value, reason, None, &about)))
            }
            None => self.experiment(wire, failure, &mut gates)?,
        };
        // A hash of an unknown version lets nobody through.
        let (serve, gates) = match gates.into_iter().collect::<Option<_>>() {
            Some(gates) => (serve, gates),
            None => (Serve::First(Vec::new()), Vec::new()),
        };
        Ok(Rule { place: self.place.clone(), prerequisites, conditions, gates, serve })
    }

    /// Also gives what makes it impossible to decide, if anything does.
    fn query(
        &mut self,
        condition: Option<&Json>,
        is_hopeful: bool,
    ) -> Result<(Query, Option<String>), String> {
        let Some(condition) = condition else { return Ok((Query::Always(true), None)) };
        let (query, notes) = self.queries.read(condition, is_hopeful)?;
        self.builder.uses_shared_parts |= notes.uses_groups;
        notes.warning.iter().filter(|_| !is_hopeful).for_each(|cause| self.warn(cause));
        Ok((query, notes.doubt))
    }

    fn certain_query(&mut self, condition: Option<&Json>) -> Result<Query, String> {
        let (query, doubt) = self.query(condition, false)?;
        doubt.map_or(Ok(query), Err)
    }

    fn prerequisite(&mut self, parent: &Json) -> Result<Prerequisite, String> {
        let key = parent["id"].as_str().ok_or("expected a prerequisite to have an \"id\"")?.into();
        let query = self.certain_query(given(parent, "condition"))?;
        let otherwise = given(parent, "gate").map(|_| {
            let about = json!({ "source": "prerequisite" });
            self.serve(&Json::Null, "PREREQUISITE_FAILED", None, &about)
        });
        Ok(Prerequisite { key, is_read: true, flag: None, query, otherwise })
    }

    /// `None` if the rule is for all who match.
    fn rollout(&mut self, wire: &Json) -> Option<Option<Gate>> {
        let coverage = || Some((0.0, javascript::number_of(wire.get("coverage")?)));
        let range = given(wire, "range").map(|range| bounds(range, 0)).or_else(coverage)?;
        let seed = given(wire, "seed").map_or_else(|| self.key.into(), javascript::string_of);
        let hash = self.hash(given(wire, "hashVersion"), 1.0, &seed, given(wire, "hashAttribute"));
        self.warn_of_sticky_buckets(wire);
        Some(gate(hash, [range].into_iter()))
    }

    fn warn_of_sticky_buckets(&mut self, wire: &Json) {
        let signs = ["fallbackAttribute", "bucketVersion", "minBucketVersion"];
        let sign = signs.into_iter().find(|name| given(wire, name).is_some());
        if let Some(name) = sign.filter(|_| given(wire, "disableStickyBucketing").is_none()) {
            self.warn(&format!(
                "{name:?} needs sticky buckets, which Halyard does not have, so users are \
                 bucketed by the hash attribute alone"
            ));
        }
    }

    fn hash(
        &mut self,
        version: Option<&Json>,
        default: f64,
        seed: &str,
        attribute: Option<&Json>,
    ) -> Option<GrowthBookHash> {
        let number = version.map_or(Some(default), Json::as_f64);
        let hash = number.and_then(|n| GrowthBookHash::new(n, seed, hash_attribute(attribute)));
        if hash.is_none() {
            self.warn("its \"hashVersion\" is unknown, so the rule never applies");
        }
        hash
    }
}

fn gate(hash: Option<GrowthBookHash>, shares: impl Iterator<Item = (f64, f64)>) -> Option<Gate> {
    let hash = hash?;
    let ranges = shares.map(|(start, end)| hash.range(start, end)).collect();
    Some(Gate { ranges, bucketing: Bucketing::GrowthBook(hash) })
}

fn rule_id(wire: &Json) -> String {
    given(wire, "id").map(javascript::string_of).unwrap_or_default()
}
