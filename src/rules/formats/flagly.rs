//! Flagly's document: `{ "flags": [{ "flagName", "value", "percent"? }] }`.

use jsonc_parser::ast::Object;

use crate::rules::bucket::Bucketing;
use crate::rules::builder::{Builder, Draft};
use crate::rules::document::syntax::{self, Node, Parsed, fault, field};
use crate::rules::{Gate, Rule, Serve};

/// The list of flags, unless this is a flag file that happens to have a flag named `flags`.
pub fn entries<'n, 'a>(root: &'n Object<'a>) -> Option<&'n [Node<'a>]> {
    let entries = &root.get_array("flags")?.elements;
    let named = |entry: &Node| entry.as_object().is_some_and(|e| e.get("flagName").is_some());
    let empty_document = entries.is_empty() && root.properties.len() == 1;
    (empty_document || entries.iter().any(named)).then_some(entries)
}

pub fn read(entries: &[Node], builder: &mut Builder) {
    super::named_list(entries, "flagName", builder, flag);
}

fn flag(name: &str, entry: &Node, builder: &mut Builder) -> Parsed<Draft> {
    let flag = syntax::object(entry, "a flag")?;
    let value = field(flag, "value").ok_or_else(|| fault(entry, "a flag needs a \"value\""))?;
    let on = syntax::boolean(value, "\"value\" to be true or false")?;
    let given = |name| field(flag, name).filter(|node| node.as_null_keyword().is_none());
    let percent = match given("percent").or_else(|| given("rolloutPercent")) {
        Some(node) => syntax::number(node, "the percent to be a number")?,
        None => 100.0,
    };
    let mut serve = |on: bool, reason| builder.serve(on, &on.into(), None, reason, None);
    if !on || percent >= 100.0 {
        return Ok(Draft::new(Vec::new(), serve(on, "STATIC")));
    }
    let bucketing = Bucketing::Fnv { suffix: name.as_bytes().into() };
    let rollout = Rule::new("percent", Vec::new(), Serve::One(serve(true, "SPLIT")))
        .with_gates([Gate::below(bucketing, percent)]);
    Ok(Draft::new(vec![rollout], serve(false, "DEFAULT")))
}
