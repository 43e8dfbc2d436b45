//! JSON with comments and trailing commas, and typed access that says where a fault lies.

use std::ops::Range;

use jsonc_parser::ast::{Object, ObjectProp};
use jsonc_parser::common::Ranged;
use jsonc_parser::{CollectOptions, ParseOptions};
use serde_json::{Map, Value as Json};

use crate::rules::problem::Fault;

pub type Node<'a> = jsonc_parser::ast::Value<'a>;
pub type Parsed<T> = Result<T, Fault>;

pub fn parse(text: &str) -> Parsed<Node<'_>> {
    let options = ParseOptions {
        allow_comments: true,
        allow_trailing_commas: true,
        allow_loose_object_property_names: false,
        allow_missing_commas: false,
        allow_single_quoted_strings: false,
        allow_hexadecimal_numbers: false,
        allow_unary_plus_numbers: false,
        allow_bare_decimal_point_numbers: false,
        allow_non_finite_numbers: false,
        allow_extended_string_escapes: false,
    };
    match jsonc_parser::parse_to_ast(text, &CollectOptions::default(), &options) {
        Ok(parsed) => parsed.value.ok_or_else(|| Fault::new(0, "the document is empty")),
        Err(error) => {
            Err(Fault::new(error.range().start, format!("not valid JSON: {}", error.kind())))
        }
    }
}

pub fn span(node: &impl Ranged) -> Range<usize> {
    node.start()..node.end()
}

pub fn fault(node: &impl Ranged, cause: impl Into<String>) -> Fault {
    Fault::new(node.start(), cause)
}

pub fn expected(node: &Node, what: &str) -> Fault {
    let found = match node {
        Node::StringLit(text) if text.value.len() <= 24 => format!("the text {:?}", text.value),
        Node::StringLit(_) => "a text".into(),
        Node::NumberLit(number) => format!("the number {}", number.value),
        Node::BooleanLit(flag) => flag.value.to_string(),
        Node::NullKeyword(_) => "null".into(),
        Node::Object(_) => "an object".into(),
        Node::Array(_) => "a list".into(),
    };
    fault(node, format!("expected {what}, found {found}"))
}

pub fn text<'n>(node: &'n Node, what: &str) -> Parsed<&'n str> {
    node.as_string_lit().map(|text| &*text.value).ok_or_else(|| expected(node, what))
}

pub fn boolean(node: &Node, what: &str) -> Parsed<bool> {
    node.as_boolean_lit().map(|flag| flag.value).ok_or_else(|| expected(node, what))
}

pub fn number(node: &Node, what: &str) -> Parsed<f64> {
    let number = node.as_number_lit().and_then(|number| number.value.parse::<f64>().ok());
    number.filter(|number| number.is_finite()).ok_or_else(|| expected(node, what))
}

pub fn list<'n, 'a>(node: &'n Node<'a>, what: &str) -> Parsed<&'n [Node<'a>]> {
    node.as_array().map(|list| &*list.elements).ok_or_else(|| expected(node, what))
}

/// The items of a list, or else the value alone.
pub fn one_or_more<'n, 'a>(node: &'n Node<'a>) -> &'n [Node<'a>] {
    node.as_array().map_or(std::slice::from_ref(node), |list| &list.elements)
}

/// An object in which no name stands twice.
pub fn object<'n, 'a>(node: &'n Node<'a>, what: &str) -> Parsed<&'n Object<'a>> {
    let object = node.as_object().ok_or_else(|| expected(node, what))?;
    let mut names = ahash::HashSet::default();
    match object.properties.iter().find(|property| !names.insert(property.name.as_str())) {
        Some(twin) => Err(duplicate(twin)),
        None => Ok(object),
    }
}

pub fn duplicate(twin: &ObjectProp) -> Fault {
    fault(twin, format!("duplicate key {:?}; keep one of the two", twin.name.as_str()))
}

/// An object with none but these fields.
pub fn record<'n, 'a>(node: &'n Node<'a>, what: &str, known: &[&str]) -> Parsed<&'n Object<'a>> {
    let object = object(node, what)?;
    match object.properties.iter().find(|property| !known.contains(&property.name.as_str())) {
        Some(stranger) => Err(unknown(stranger, "field", known)),
        None => Ok(object),
    }
}

pub fn field<'n, 'a>(object: &'n Object<'a>, name: &str) -> Option<&'n Node<'a>> {
    object.get(name).map(|property| &property.value)
}

pub fn unknown(property: &ObjectProp, kind: &str, known: &[&str]) -> Fault {
    let name = property.name.as_str();
    let advice = match closest(name, known) {
        Some(meant) => format!("did you mean {meant:?}?"),
        None => format!("expected one of {}", known.join(", ")),
    };
    fault(property, format!("unknown {kind} {name:?}; {advice}"))
}

/// The known name that `name` is a misspelling or a part of.
pub fn closest<'k>(name: &str, known: &[&'k str]) -> Option<&'k str> {
    let name = name.chars().take(64).collect::<String>().to_lowercase();
    let score = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let part = name.len() > 3 && candidate.contains(&name);
        strsim::jaro_winkler(&name, &candidate).max(if part { 0.85 } else { 0.0 })
    };
    let best = known.iter().map(|&k| (score(k), k)).max_by(|a, b| a.0.total_cmp(&b.0))?;
    (best.0 >= 0.8).then_some(best.1)
}

pub fn json(node: &Node) -> Parsed<Json> {
    Ok(match node {
        Node::NullKeyword(_) => Json::Null,
        Node::BooleanLit(flag) => flag.value.into(),
        Node::StringLit(text) => text.value.as_ref().into(),
        Node::NumberLit(number) => {
            Json::Number(number.value.parse().map_err(|_| expected(node, "a finite number"))?)
        }
        Node::Array(list) => Json::Array(list.elements.iter().map(json).collect::<Parsed<_>>()?),
        Node::Object(_) => {
            let entry = |p: &ObjectProp| Ok((p.name.as_str().to_owned(), json(&p.value)?));
            let entries = object(node, "an object")?.properties.iter().map(entry);
            Json::Object(entries.collect::<Parsed<Map<_, _>>>()?)
        }
    })
}
