//! Telling Unleash's and GrowthBook's documents from a flag file that has a flag named `features`.

use jsonc_parser::ast::Object;

use crate::rules::Format;
use crate::rules::document::syntax::{Node, field};

const OF_UNLEASH: &[&str] = &["version", "features", "segments", "query", "meta"];
const OF_GROWTHBOOK: &[&str] = &[
    "status",
    "features",
    "dateUpdated",
    "experiments",
    "savedGroups",
    "contextualBandits",
    "interleavings",
];

fn has(node: &Node, name: &str) -> bool {
    node.as_object().is_some_and(|object| object.get(name).is_some())
}

fn has_only(object: &Object, names: &[&str]) -> bool {
    object.properties.iter().all(|entry| names.contains(&entry.name.as_str()))
}

fn is_unleash_feature(node: &Node) -> bool {
    has(node, "name") && has(node, "strategies") && !has(node, "key")
}

fn is_growthbook(root: &Object, features: &Object) -> bool {
    let features = features.properties.iter().map(|entry| &entry.value);
    let rules = features.clone().filter_map(|feature| feature.as_object()?.get_array("rules"));
    let rules = rules.flat_map(|rules| &rules.elements);
    let any_rule_has =
        |names: &[&str]| rules.clone().any(|r| names.iter().any(|name| has(r, name)));
    let is_feature = |node: &Node| {
        let is_empty = node.as_object().is_some_and(|object| object.properties.is_empty());
        has(node, "defaultValue") || has(node, "rules") || is_empty
    };
    let is_plainly_so = match (features.len(), root.get("dateUpdated")) {
        (0, None) => false,
        _ => features.clone().all(is_feature) && !any_rule_has(&["value", "variants"]),
    };
    any_rule_has(&["force", "variations", "contextualVariations", "parentConditions"])
        || (is_plainly_so && (has_only(root, OF_GROWTHBOOK) || root.get("dateUpdated").is_some()))
}

pub fn recognise(root: &Node) -> Option<Format> {
    let Some(object) = root.as_object() else {
        return root.as_array()?.elements.iter().any(is_unleash_feature).then_some(Format::Unleash);
    };
    if object.get_string("encryptedFeatures").is_some() {
        return Some(Format::GrowthBook);
    }
    match field(object, "features")? {
        Node::Object(features) => is_growthbook(object, features).then_some(Format::GrowthBook),
        Node::Array(list) => {
            let is_empty_reply = list.elements.is_empty()
                && object.get_number("version").is_some()
                && has_only(object, OF_UNLEASH);
            let is_reply = is_empty_reply || list.elements.iter().any(is_unleash_feature);
            // An export of the admin API keeps its strategies apart.
            (is_reply && object.get("featureStrategies").is_none()).then_some(Format::Unleash)
        }
        _ => None,
    }
}
