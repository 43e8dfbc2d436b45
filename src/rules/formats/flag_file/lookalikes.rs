//! Constants that look like something else. Each keeps its result, and gets a warning.

use jsonc_parser::ast::{Object, ObjectProp};

use crate::rules::builder::{Builder, is_key};
use crate::rules::document::syntax::{Node, fault, field};

/// A constant object is off if one of these is `false`.
pub const SWITCHES: [&str; 3] = ["enabled", "default", "value"];

// Names are compared in lower case, and without `_` and `-`.
const OFF_WORDS: &str = "false off no disabled inactive 0";
const ON_WORDS: &str = "true on yes enabled";
const OTHER_SWITCHES: &str = "enable isenabled active isactive on state status defaultenabled";
const INVERTED_SWITCHES: &str = "disabled isdisabled off";
const ENVIRONMENTS: &str = "production prod staging stage development dev qa uat preprod";
const WRAPPERS: &str = "flags features featureflags toggles featuretoggles switches";
const DESCRIPTIVE: &str = "description name type key id owner comment metadata";
/// The starts of names that limit who gets a flag: by themselves, and beside a switch.
const TARGETING: &str = "rollout targeting enabledfor defaultvariant";
const TARGETING_BESIDE_A_SWITCH: &str = "percent condition strateg variants variations segment \
    environments requires depends prerequisite users userids groups roles audience whitelist \
    blacklist allowlist denylist blocklist allowedusers allowedroles enabledusers targetusers \
    startdate enddate match only except exclude include activefrom activeuntil starts ends expires";

const IF_MEANT: &str = "If it is meant as data, write it as { \"defaultValue\": … }";

pub fn warn(file: &Object, builder: &mut Builder) {
    let flags = || file.properties.iter().filter(|entry| !entry.name.as_str().starts_with('$'));
    let is_bit = |entry: &ObjectProp| matches!(number(&entry.value), Some("0" | "1"));
    let are_bits = flags().count() > 1 && flags().all(is_bit);
    let is_alone = flags().count() == 1;
    let has_definition = flags().any(|entry| entry.value.as_object().is_some_and(is_definition));
    for entry in flags().filter(|entry| is_key(entry.name.as_str())) {
        let (key, node) = (entry.name.as_str(), &entry.value);
        let cause = match node {
            _ if has_definition && is_stray_field(key, node) => Some(format!(
                "{key:?} at the top is a flag of its own, and has no effect on other flags; move \
                 it into a flag's definition"
            )),
            Node::StringLit(text) if text.value.starts_with("${") && text.value.ends_with('}') => {
                Some(
                    "variables are not filled in, so this is a plain string, which counts as on; \
                     write the value itself"
                        .into(),
                )
            }
            Node::StringLit(_) => of_word(node),
            Node::NumberLit(_)
                if number(node) == Some("0") && (are_bits || sounds_boolean(key)) =>
            {
                Some("the number 0 is on, like every number; write false".into())
            }
            Node::Object(object) if field(object, "defaultValue").is_some() => None,
            Node::Object(object) if field(object, "rules").is_some() => None,
            Node::Object(object) => of_wrapper(key, object)
                .or_else(|| of_object(object))
                .or_else(|| of_group(key, object)),
            Node::Array(list) => of_list(key, &list.elements, is_alone),
            _ => None,
        };
        if let Some(cause) = cause {
            builder.warn(Some(key), fault(node, format!("{cause}. {IF_MEANT}")));
        }
    }
}

/// For a value inside a definition, where `"off"` may well be the name of a variant.
pub fn of_value(node: &Node) -> Option<String> {
    word(node).filter(|word| is_among(word, "true false")).and_then(|_| of_word(node))
}

fn plain(name: &str) -> String {
    name.chars().take(64).filter(|c| !"_- ".contains(*c)).collect::<String>().to_lowercase()
}

fn is_among(name: &str, words: &str) -> bool {
    let name = plain(name);
    words.split(' ').any(|word| word == name)
}

fn starts_among(name: &str, starts: &str) -> bool {
    let name = plain(name);
    starts.split(' ').any(|start| name.starts_with(start))
}

fn word<'n>(node: &'n Node) -> Option<&'n str> {
    node.as_string_lit().map(|text| text.value.trim()).filter(|text| text.len() <= 8)
}

fn number<'n>(node: &'n Node) -> Option<&'n str> {
    node.as_number_lit().map(|number| number.value)
}

/// What a person would take the value to say.
fn meaning(node: &Node) -> Option<bool> {
    match (node, word(node).or_else(|| number(node))) {
        (Node::BooleanLit(flag), _) => Some(flag.value),
        (_, Some(word)) if is_among(word, OFF_WORDS) => Some(false),
        (_, Some(word)) if is_among(word, ON_WORDS) || word == "1" => Some(true),
        _ => None,
    }
}

/// A field of a definition, one indentation too far to the left.
fn is_stray_field(key: &str, node: &Node) -> bool {
    match (key, node) {
        ("enabled", Node::BooleanLit(flag)) => !flag.value,
        ("requires", Node::Array(_)) | ("defaultValue", _) => true,
        ("rules", Node::Array(list)) => list.elements.iter().any(is_rule),
        _ => false,
    }
}

fn is_rule(node: &Node) -> bool {
    let has = |name| node.as_object().is_some_and(|object| field(object, name).is_some());
    has("variants") || (has("value") && (has("match") || has("percentage")))
}

fn sounds_boolean(key: &str) -> bool {
    let first = key.split(|c: char| !c.is_alphabetic() || c.is_uppercase()).next().unwrap_or("");
    let first = if first.is_empty() { key.split(['_', '-']).next().unwrap_or("") } else { first };
    is_among(first, "enable is has use show allow can ff feature")
        || plain(key).ends_with("enabled")
}

fn of_word(node: &Node) -> Option<String> {
    let text = word(node).filter(|word| *word != "1")?;
    Some(match meaning(node)? {
        false => format!("the text {text:?} is on, like every text; write false, without quotes"),
        true => format!("the text {text:?} is no boolean; write true, without quotes"),
    })
}

fn is_switch(entry: &ObjectProp) -> bool {
    let name = entry.name.as_str();
    let is_named_so = SWITCHES.contains(&&*plain(name))
        || is_among(name, OTHER_SWITCHES)
        || is_among(name, INVERTED_SWITCHES);
    is_named_so && meaning(&entry.value).is_some()
}

/// A boolean, a word for one, or an object with a switch or a default.
fn is_like_a_flag(node: &Node) -> bool {
    match node {
        Node::Object(object) => is_definition(object) || object.properties.iter().any(is_switch),
        _ => number(node).is_none() && meaning(node).is_some(),
    }
}

fn is_definition(object: &Object) -> bool {
    field(object, "defaultValue").is_some()
}

fn of_wrapper(key: &str, object: &Object) -> Option<String> {
    let holds_flag = |entry: &&ObjectProp| match &entry.value {
        Node::Object(inner) if is_definition(inner) => true,
        node if is_among(key, WRAPPERS) => is_like_a_flag(node) || node.as_object().is_some(),
        node => is_among(key, ENVIRONMENTS) && is_like_a_flag(node) && !is_switch(entry),
    };
    let inner = object.properties.iter().find(holds_flag)?.name.as_str();
    let fix = match is_among(key, ENVIRONMENTS) {
        true => "give each flag a key at the top, and rules that match on \"environment\"",
        false => "move them to the top of the file",
    };
    Some(format!(
        "it is one constant, so the entries inside it, such as {inner:?}, are not flags; {fix}"
    ))
}

fn of_list(key: &str, items: &[Node], is_alone: bool) -> Option<String> {
    if items.iter().any(is_rule) {
        return Some("it is a constant list, on for everybody; put its rules in \"rules\", beside a \"defaultValue\"".into());
    }
    let is_named_flag = |item: &Node| {
        let names = || item.as_object().into_iter().flat_map(|item| &item.properties);
        names().any(|entry| is_among(entry.name.as_str(), "name key id flag feature"))
            && names().any(|e| is_switch(e) || starts_among(e.name.as_str(), TARGETING))
    };
    let holds_flags = is_among(key, WRAPPERS)
        && ((is_alone && !items.is_empty()) || items.iter().any(is_named_flag));
    holds_flags.then(|| {
        "it is one constant, so the items of this list are not flags; give each a key at the top \
         of the file"
            .into()
    })
}

/// An object that was meant as one flag's definition.
fn of_object(object: &Object) -> Option<String> {
    let find = |test: &dyn Fn(&str, &ObjectProp) -> bool| {
        let mut entries = object.properties.iter();
        entries.find(|entry| test(entry.name.as_str(), entry)).map(|entry| entry.name.as_str())
    };
    let is_false = |name: &&str| object.get_boolean(name).is_some_and(|flag| !flag.value);
    let is_off = SWITCHES.iter().any(is_false);
    let constant = format!("it is a constant, {} for everybody", if is_off { "off" } else { "on" });
    let has_switch = object.properties.iter().any(is_switch);

    if let Some(name) = find(&|name, _| strsim::osa_distance(&plain(name), "defaultvalue") <= 2) {
        // An exact one in another spelling is an error already.
        return (plain(name) != "defaultvalue")
            .then(|| format!("{constant}, since {name:?} is not \"defaultValue\"; correct it"));
    }
    if let Some(name) = find(&|name, e| is_among(name, ENVIRONMENTS) && is_like_a_flag(&e.value)) {
        return Some(format!(
            "{constant}, and {name:?} has no effect; write a \"defaultValue\" and \"rules\" that \
             match on \"environment\""
        ));
    }
    if let Some(name) = find(&|name, _| {
        starts_among(name, TARGETING)
            || (has_switch && starts_among(name, TARGETING_BESIDE_A_SWITCH))
    }) {
        return Some(format!(
            "{constant}, and {name:?} has no effect; write a \"defaultValue\" and \"rules\", \
             such as [{{ \"percentage\": 30, \"value\": true }}]"
        ));
    }
    let says_off = |name: &str, entry: &ObjectProp| {
        let is_amount = matches!(name, "default" | "value") && number(&entry.value).is_some();
        is_switch(entry)
            && !is_amount
            && meaning(&entry.value) == Some(is_among(name, INVERTED_SWITCHES))
    };
    if let Some(name) = find(&says_off).filter(|_| !is_off) {
        return Some(format!("{constant}, and {name:?} does not turn it off; write false"));
    }
    let is_value = |name: &str| matches!(name, "default" | "value");
    let has_data =
        find(&|name, e| !is_value(name) && !is_among(name, DESCRIPTIVE) && !is_switch(e));
    let name = find(&|name, entry| is_value(name) && entry.value.as_boolean_lit().is_none())?;
    has_data.is_none().then(|| {
        format!(
            "its value is the whole object, and not its {name:?}; rename that field to \
            \"defaultValue\""
        )
    })
}

/// Flags in a group are constants under keys such as `checkout.express`.
fn of_group(key: &str, object: &Object) -> Option<String> {
    object.properties.iter().find_map(|entry| {
        let path = format!("{key}.{}", entry.name.as_str());
        match &entry.value {
            Node::Object(inner) if is_definition(inner) => Some(format!(
                "{path:?} is inside a constant, so it is not read as a definition; move it to \
                 the top of the file"
            )),
            // No key is long enough to reach further.
            Node::Object(inner) if path.len() <= 128 => {
                let own = is_like_a_flag(&entry.value).then(|| of_object(inner)).flatten();
                own.map(|cause| format!("at {path:?}, {cause}")).or_else(|| of_group(&path, inner))
            }
            node => of_value(node).map(|cause| format!("at {path:?}, {cause}")),
        }
    })
}
