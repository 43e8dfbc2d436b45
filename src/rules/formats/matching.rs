//! The `match` object of a rule in the flag file.

use jsonc_parser::ast::ObjectProp;
use serde_json::Value as Json;

use crate::model::Field;
use crate::rules::condition::{Affix, Attribute, Condition, Set, Test, View};
use crate::rules::syntax::{self, Node, Parsed};

const OPERATORS: &[&str] =
    &["in", "notIn", "contains", "startsWith", "endsWith", "gt", "gte", "lt", "lte", "exists"];

pub fn attribute(name: &str) -> Attribute {
    match Field::ALL.into_iter().find(|field| field.name() == name) {
        Some(field) => Attribute::Field(field),
        None if name == "environment" => Attribute::Environment,
        None => Attribute::property(name),
    }
}

pub fn read(node: &Node) -> Parsed<Vec<Condition>> {
    let mut conditions = Vec::new();
    for entry in &syntax::object(node, "\"match\" to be an object")?.properties {
        let attribute = attribute(entry.name.as_str());
        let tests = tests(&entry.value, &attribute)
            .map_err(|fault| fault.within(&format!("match.{}", entry.name.as_str())))?;
        conditions.extend(tests.into_iter().map(|(test, negated)| Condition {
            attribute: attribute.clone(),
            view: View::Present,
            test,
            negated,
        }));
    }
    Ok(conditions)
}

fn tests(node: &Node, attribute: &Attribute) -> Parsed<Vec<(Test, bool)>> {
    match node {
        Node::Object(object) if !object.properties.is_empty() => {
            let operators = &syntax::object(node, "operators")?.properties;
            operators.iter().map(|entry| operator(entry, attribute)).collect()
        }
        Node::Array(_) => {
            Err(syntax::expected(node, "one value, or { \"in\": [...] } for several"))
        }
        Node::NullKeyword(_) => {
            Err(syntax::expected(node, "a value, or { \"exists\": false } for none"))
        }
        _ => Ok(vec![(Test::In(set(std::slice::from_ref(node), attribute)?), false)]),
    }
}

fn operator(entry: &ObjectProp, attribute: &Attribute) -> Parsed<(Test, bool)> {
    let (name, node) = (entry.name.as_str(), &entry.value);
    let members = || set(syntax::list(node, &format!("{name:?} to be a list"))?, attribute);
    let text = || Ok(syntax::text(node, &format!("{name:?} to be a text"))?.as_bytes().into());
    let compare = |holds| match attribute {
        Attribute::Property(_) => {
            Ok(Test::Compare(holds, syntax::number(node, &format!("{name:?} to be a number"))?))
        }
        _ => Err(syntax::fault(entry, format!("{name:?} compares numbers, and this is a text"))),
    };
    let test = match name {
        "in" => Test::In(members()?),
        "notIn" => Test::NotIn(members()?),
        "contains" => Test::Has(text()?),
        "startsWith" => Test::Text(Affix::StartsWith, vec![text()?]),
        "endsWith" => Test::Text(Affix::EndsWith, vec![text()?]),
        "gt" => compare(f64::gt)?,
        "gte" => compare(f64::ge)?,
        "lt" => compare(f64::lt)?,
        "lte" => compare(f64::le)?,
        "exists" => {
            return Ok((Test::Exists, !syntax::boolean(node, "\"exists\" to be true or false")?));
        }
        _ => return Err(syntax::unknown(entry, "operator", OPERATORS)),
    };
    Ok((test, false))
}

fn set(nodes: &[Node], attribute: &Attribute) -> Parsed<Set> {
    let scalar = |node: &Node| match (node, attribute) {
        (Node::StringLit(_), _)
        | (Node::NumberLit(_) | Node::BooleanLit(_), Attribute::Property(_)) => syntax::json(node),
        (_, Attribute::Property(_)) => Err(syntax::expected(node, "a text, number or boolean")),
        // `"userId": 42` could never match, since a numeric id is read as text.
        _ => Err(syntax::expected(node, "a text in quotes, as this attribute always is one")),
    };
    Ok(nodes.iter().map(scalar).collect::<Parsed<Vec<Json>>>()?.iter().collect())
}
