//! What Unleash's server sends an SDK. The aim is the exact results of its Node SDK.

mod constraints;
mod strategies;
mod variants;

use ahash::HashMap;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use super::named_list;
use crate::rules::builder::{Builder, Draft};
use crate::rules::condition::{Condition, Query, Segment, javascript};
use crate::rules::document::syntax::{self, Node, Parsed, fault, field};
use crate::rules::{Options, Prerequisite, Rule, SegmentsText, Serve, Served};
use constraints::{Constraint, Constraints};
use strategies::Strategy;
use variants::Variant;

pub use strategies::NAMES as STRATEGIES;

#[derive(Deserialize)]
struct Feature {
    enabled: bool,
    strategies: Option<Vec<Strategy>>,
    variants: Option<Vec<Variant>>,
    dependencies: Option<Vec<Dependency>>,
}

#[derive(Deserialize)]
struct Dependency {
    feature: String,
    enabled: Option<bool>,
    variants: Option<Vec<String>>,
}

#[derive(Deserialize)]
struct SegmentWire {
    id: Json,
    name: Option<String>,
    constraints: Option<Vec<Constraint>>,
}

/// By id, a segment's position and its warnings, or why it cannot be used.
type Segments = HashMap<String, Result<(usize, Vec<String>), String>>;

fn parse<T: DeserializeOwned>(node: &Node) -> Parsed<T> {
    serde_json::from_value(syntax::json(node)?).map_err(|error| fault(node, error.to_string()))
}

/// `root` is the server's reply, or its list of features alone.
pub fn read(root: &Node, options: &Options, builder: &mut Builder) -> Parsed<()> {
    let part = |name| root.as_object().and_then(|object| field(object, name));
    let what = "Unleash's reply, with a list of \"features\"";
    // From a server, `[]` is more likely a proxy's answer than the end of every flag.
    let features = part("features").or(options.format.is_none().then_some(root));
    let features = syntax::list(features.ok_or_else(|| syntax::expected(root, what))?, what)?;
    let mut constraints = Constraints::new(options);
    let segments = read_segments(part("segments"), &mut constraints, builder)?;
    let parents = features.iter().filter_map(|feature| {
        let feature = feature.as_object()?;
        let has_own = feature.get_array("dependencies").is_some_and(|d| !d.elements.is_empty());
        Some((&*feature.get_string("name")?.value, has_own))
    });
    let (parents, mut draws) = (parents.collect(), 0);
    named_list(features, "name", builder, |key, node, builder| {
        let (constraints, draws) = (&mut constraints, &mut draws);
        let reader = Reader {
            key,
            node,
            constraints,
            segments: &segments,
            parents: &parents,
            draws,
            builder,
        };
        reader.feature(&parse(node)?).map_err(|cause| fault(node, cause))
    });
    Ok(())
}

fn read_segments(
    list: Option<&Node>,
    constraints: &mut Constraints,
    builder: &mut Builder,
) -> Parsed<Segments> {
    let (mut by_id, mut segments) = (Segments::default(), Vec::new());
    let Some(list) = list.filter(|list| list.as_null_keyword().is_none()) else { return Ok(by_id) };
    for node in syntax::list(list, "\"segments\" to be a list")? {
        let wire: SegmentWire = parse(node)?;
        let mut warnings = Vec::new();
        let name = wire.name.unwrap_or_else(|| javascript::string_of(&wire.id));
        let read = constraints.read(wire.constraints.iter().flatten(), &mut warnings);
        let read = read.map_err(|cause| format!("segment {name:?}: {cause}")).map(|conditions| {
            segments.push(Segment { name: name.into(), conditions });
            warnings.truncate(1);
            (segments.len() - 1, warnings)
        });
        by_id.insert(wire.id.to_string(), read);
    }
    builder.shared_parts.push(syntax::span(list));
    builder.set_segments(segments, SegmentsText::default());
    Ok(by_id)
}

/// Reads one feature. Its errors are causes, in words.
struct Reader<'a, 'o> {
    key: &'a str,
    node: &'a Node<'a>,
    constraints: &'a mut Constraints<'o>,
    segments: &'a Segments,
    /// Every feature, and whether it has dependencies itself.
    parents: &'a HashMap<&'a str, bool>,
    /// How many draws by chance the document has so far.
    draws: &'a mut u64,
    builder: &'a mut Builder,
}

impl Reader<'_, '_> {
    fn warn(&mut self, cause: impl Into<String>) {
        self.builder.warn(Some(self.key), fault(self.node, cause));
    }

    fn serve(&mut self, is_on: bool, reason: &str) -> Served {
        self.builder.serve(is_on, &is_on.into(), None, reason, None)
    }

    fn feature(mut self, feature: &Feature) -> Result<Draft, String> {
        if !feature.enabled {
            return Ok(Draft::new(Vec::new(), self.serve(false, "DISABLED")));
        }
        let strategies = feature.strategies.as_ref().ok_or("expected a list of \"strategies\"")?;
        let variants = feature.variants.as_deref().unwrap_or_default();
        let mut rules = Vec::new();
        if let Some(dependencies) = feature.dependencies.as_ref().filter(|list| !list.is_empty()) {
            let prerequisites = dependencies.iter().map(|each| self.prerequisite(each)).collect();
            let only_checks = Rule::new("dependencies", Vec::new(), Serve::First(Vec::new()));
            rules.push(Rule { prerequisites, ..only_checks });
        }
        if strategies.is_empty() {
            rules.push(Rule::new("enabled", Vec::new(), self.on("STATIC", None, variants)?));
        }
        rules.extend(self.strategies(strategies, variants)?);
        Ok(Draft::new(rules, self.serve(false, "DEFAULT")))
    }

    fn prerequisite(
        &mut self,
        Dependency { feature, enabled, variants }: &Dependency,
    ) -> Prerequisite {
        let part =
            |name: &str, values: &[Json]| Query::At(name.into(), Query::one_of(values).into());
        let is_on = part("value", &[true.into()]);
        let query = match (self.parents.get(&**feature), variants.as_deref().unwrap_or_default()) {
            (None, _) => {
                self.warn(format!(
                    "it depends on {feature:?}, which is not a flag here, so it is off"
                ));
                Query::Always(false)
            }
            // Unleash has one level of them.
            (Some(true), _) => Query::Always(false),
            _ if *enabled == Some(false) => is_on.negated(),
            (_, []) => is_on,
            (_, names) => {
                let none = names.iter().any(|name| name == "disabled").then_some(Json::Null);
                let names: Vec<_> =
                    names.iter().map(|name| Json::from(&**name)).chain(none).collect();
                Query::All(vec![is_on, part(Prerequisite::VARIANT, &names)])
            }
        };
        let otherwise = Some(self.serve(false, "PREREQUISITE_FAILED"));
        // A parent that is never read cannot close a cycle.
        let is_read = !matches!(query, Query::Always(_));
        Prerequisite { key: feature.as_str().into(), is_read, flag: None, query, otherwise }
    }

    fn segment(&mut self, id: &Json) -> Result<Condition, String> {
        self.builder.uses_shared_parts = true;
        let Some(segment) = self.segments.get(&id.to_string()) else {
            self.warn(format!(
                "segment {id} is not in the document, so its strategy never applies"
            ));
            return Ok(Condition::never());
        };
        let (at, warnings) = segment.as_ref()?;
        warnings.iter().for_each(|cause| self.warn(cause));
        Ok(Condition::Segment(*at))
    }
}
