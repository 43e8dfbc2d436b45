//! Other products' documents. Most are valid flag files, and give none of their authors' answers.

use jsonc_parser::ast::Object;

use crate::rules::document::syntax::{Node, field};

const BY_OFREP: &str = "run that product's server and give its address as \"ofrepUrl\"";
const REWRITE: &str = "rewrite its flags as a flag file, with one key at the top for each";

/// A product, the way to use its document, and the paths that give it away: all of one group.
/// `*` is any entry or item.
const PRODUCTS: &[(&str, &str, &[&[&str]])] = &[
    ("flagd", BY_OFREP, &[&["flags/*/variants", "flags/*/state"], &["spec/flagSpec/flags"]]),
    ("GO Feature Flag", BY_OFREP, &[&["*/variations", "*/defaultRule"]]),
    ("Flipt", BY_OFREP, &[&["namespace", "flags/*/key"], &["flags/*/key", "flags/*/rollouts"]]),
    (
        "LaunchDarkly",
        "move the entries of \"flagValues\" to the top of the file",
        &[&["flagValues/*"]],
    ),
    ("LaunchDarkly", REWRITE, &[&["flags/*/fallthrough"], &["*/fallthrough", "*/variations"]]),
    (
        "AWS AppConfig",
        "move the entries of \"values\" to the top of the file",
        &[&["flags/*", "values/*/enabled"]],
    ),
    (
        "Azure App Configuration or .NET",
        REWRITE,
        &[&["feature_management/feature_flags"], &["FeatureManagement/*"]],
    ),
    ("Firebase Remote Config", REWRITE, &[&["parameters/*/defaultValue/value"]]),
    (
        "Unleash's admin API",
        "use what its SDKs are sent: the option \"unleash\", or the reply of /api/client/features",
        &[
            &["features/*/name", "featureStrategies"],
            &["features/*/name", "features/*/environments"],
        ],
    ),
    (
        "GrowthBook's features alone",
        "put them in { \"features\": … }",
        &[&["*/rules/*/force"], &["*/rules/*/variations"]],
    ),
    (
        "GrowthBook's REST API",
        "use what its SDKs are sent: the option \"growthbook\", or the reply of /api/features",
        &[&["features/*/id", "features/*/valueType"]],
    ),
    ("Flagsmith", REWRITE, &[&["feature_states/*/feature"]]),
    ("ConfigCat", REWRITE, &[&["f/*/t", "f/*/v"]]),
    ("Statsig", REWRITE, &[&["feature_gates", "dynamic_configs"]]),
    ("Split", REWRITE, &[&["splits/*/defaultTreatment"], &["ff/d/*/defaultTreatment"]]),
    (
        "the OpenFeature CLI",
        "move the entries of \"flags\" to the top of the file, and remove their \"flagType\"",
        &[&["flags/*/flagType"]],
    ),
];

fn advice(product: &str, way: &str) -> String {
    format!("this looks like a document of {product}, which Halyard does not evaluate; {way}")
}

pub fn of_object(file: &Object) -> Option<String> {
    let fits = |paths: &&[&str]| paths.iter().all(|path| is_in_object(file, path));
    let (product, way, _) = PRODUCTS.iter().find(|(.., groups)| groups.iter().any(fits))?;
    Some(advice(product, way))
}

/// For a document that is a list, and is not Databuddy's.
pub fn of_list(items: &[Node]) -> Option<String> {
    let has = |path| items.iter().any(|item| is_in(item, path));
    let signs = [("Flagsmith", "feature_state_value"), ("Split", "*/treatment")];
    let (product, _) = signs.into_iter().find(|(_, path)| !has("key") && has(path))?;
    Some(advice(product, REWRITE))
}

fn is_in(node: &Node, path: &str) -> bool {
    match (node, path.split_once('/').unwrap_or((path, ""))) {
        _ if path.is_empty() => true,
        (Node::Object(object), _) => is_in_object(object, path),
        (Node::Array(list), ("*", rest)) => list.elements.iter().any(|item| is_in(item, rest)),
        _ => false,
    }
}

fn is_in_object(object: &Object, path: &str) -> bool {
    match path.split_once('/').unwrap_or((path, "")) {
        ("*", rest) => object.properties.iter().any(|entry| is_in(&entry.value, rest)),
        (name, rest) => field(object, name).is_some_and(|value| is_in(value, rest)),
    }
}
