//! What a `match` says of one attribute: a value, a list of values, or operators.

use jsonc_parser::ast::ObjectProp;

use crate::model::{Field, is_composed};
use crate::rules::condition::{
    Affix, Attribute, Bound, Check, Condition, Dialect, Operator, Order, Patterns, Place, Set,
    Version, View, fold_case, has_no_offset, parse_iso,
};
use crate::rules::document::syntax::{self, Node, Parsed, fault, field, one_or_more};
use crate::rules::problem::Fault;

const OPERATORS: &[&str] = &[
    "in",
    "notIn",
    "contains",
    "startsWith",
    "endsWith",
    "matches",
    "gt",
    "gte",
    "lt",
    "lte",
    "exists",
    "ignoreCase",
];

pub struct Reader<'a> {
    pub attribute: Attribute,
    pub patterns: &'a mut Patterns,
    pub warnings: &'a mut Vec<Fault>,
}

impl Reader<'_> {
    pub fn read(mut self, node: &Node) -> Parsed<Vec<Condition>> {
        warn_of_lookalike_texts(node, self.warnings);
        let is_email = self.attribute.place() == Place::Field(Field::Email);
        let object = match node {
            Node::Object(object) if !object.properties.is_empty() => syntax::object(node, "")?,
            Node::NullKeyword(_) => {
                return Err(syntax::expected(node, "a value, or { \"exists\": false } for none"));
            }
            _ => {
                let operator = Operator::In(self.set(one_or_more(node), is_email)?);
                self.warn_of_symbols(node);
                return Ok(vec![self.check(operator, is_email, false)]);
            }
        };
        let ignore_case = match field(object, "ignoreCase") {
            Some(_) if object.properties.len() == 1 => {
                return Err(fault(
                    node,
                    "\"ignoreCase\" needs an operator beside it, such as \"in\"",
                ));
            }
            Some(node) => syntax::boolean(node, "\"ignoreCase\" to be true or false")?,
            None => is_email,
        };
        let entries = object.properties.iter().filter(|entry| entry.name.as_str() != "ignoreCase");
        entries.map(|entry| self.operator(entry, ignore_case)).collect()
    }

    fn check(&self, operator: Operator, folds_case: bool, negated: bool) -> Condition {
        let attribute = self.attribute.clone();
        Check { attribute, view: View::Present, operator, folds_case, negated }.into()
    }

    fn operator(&mut self, entry: &ObjectProp, ignore_case: bool) -> Parsed<Condition> {
        let (name, node) = (entry.name.as_str(), &entry.value);
        let members =
            || self.set(syntax::list(node, &format!("{name:?} to be a list"))?, ignore_case);
        let text = |node| syntax::text(node, &format!("{name:?} to be a text, or a list of texts"));
        let affix = |affix| {
            let parts = one_or_more(node).iter().map(|node| Ok(bytes(text(node)?, ignore_case)));
            Ok(Operator::Text(affix, parts.collect::<Parsed<_>>()?))
        };
        let operator = match name {
            "in" => Operator::In(members()?),
            "notIn" => Operator::NotIn(members()?),
            "contains" => Operator::Contains(self.set(one_or_more(node), ignore_case)?),
            "startsWith" => affix(Affix::StartsWith)?,
            "endsWith" => affix(Affix::EndsWith)?,
            "matches" => {
                let patterns = one_or_more(node).iter().map(|node| {
                    let source = text(node)?;
                    self.warn_of_slashes(source, node);
                    let pattern = self.patterns.compile(Dialect::FlagFile, source, ignore_case);
                    pattern.map_err(|refusal| fault(node, refusal.into_cause()))
                });
                let operator = Operator::Matches(patterns.collect::<Parsed<_>>()?);
                return Ok(self.check(operator, false, false));
            }
            "exists" => {
                let exists = syntax::boolean(node, "\"exists\" to be true or false")?;
                return Ok(self.check(Operator::Exists, false, !exists));
            }
            _ => {
                let order = Order::named(name);
                let order = order.ok_or_else(|| syntax::unknown(entry, "operator", OPERATORS))?;
                let operator = Operator::Compare(order, self.bound(name, node)?);
                return Ok(self.check(operator, false, false));
            }
        };
        Ok(self.check(operator, ignore_case, false))
    }

    fn set(&self, nodes: &[Node], ignore_case: bool) -> Parsed<Set> {
        let mut set = Set::default();
        for node in nodes {
            match node {
                Node::StringLit(text) => set.add_text(&bytes(&text.value, ignore_case)),
                // `"userId": 42` could never match, since a numeric id is read as text.
                _ if !self.attribute.is_property() => {
                    let what = "a text in quotes, as this attribute always is one";
                    return Err(syntax::expected(node, what));
                }
                Node::NumberLit(number) => {
                    set.add_number(syntax::number(node, "a finite number")?, number.value);
                }
                Node::BooleanLit(flag) => set.add_boolean(flag.value),
                _ => return Err(syntax::expected(node, "a text, number or boolean")),
            }
        }
        Ok(set)
    }

    fn bound(&mut self, name: &str, node: &Node) -> Parsed<Bound> {
        let what = format!("{name:?} to be a number, an ISO date, or a version such as \"5.0\"");
        let Some(text) = node.as_string_lit().map(|text| &*text.value) else {
            if let Node::NumberLit(number) = node
                && number.value.contains('.')
                && sounds_like_a_version(self.attribute.name())
            {
                let cause = "this is a number, and as numbers 2.10 is less than 2.9; put a version in quotes";
                self.warnings.push(fault(node, cause));
            }
            return syntax::number(node, &what).map(Bound::Number);
        };
        if is_dotted_date(text) {
            let cause = format!(
                "{text:?} could be a date or a version; write a date as \"2027-01-15\", or a version as \"v{text}\""
            );
            return Err(fault(node, cause));
        }
        // `"5"` could be a number or a version, and `"20270115"` a date too.
        let bound = match text.bytes().all(|byte| byte.is_ascii_digit()) {
            true => None,
            false => date(node, self.warnings)
                .map(Bound::Date)
                .or_else(|| Version::parse(text).map(Bound::Version)),
        };
        bound.ok_or_else(|| syntax::expected(node, &what))
    }

    /// Such as `*@example.com` or `>=2.10`.
    fn warn_of_symbols(&mut self, node: &Node) {
        let mut texts = one_or_more(node).iter().filter_map(Node::as_string_lit);
        let has_symbol = |text: &str| text.starts_with(['*', '<', '>']) || text.ends_with('*');
        self.warnings.extend(texts.find(|text| has_symbol(&text.value)).map(|text| {
            let cause = "this text is compared literally, symbols and all; use an operator such \
                as \"endsWith\" or \"gte\", or \"in\" if you do mean it literally";
            fault(text, cause)
        }));
    }

    fn warn_of_slashes(&mut self, source: &str, node: &Node) {
        if let Some((inner, flags)) =
            source.strip_prefix('/').and_then(|rest| rest.rsplit_once('/'))
            && flags.chars().all(|flag| "gimsuy".contains(flag))
            && (!flags.is_empty() || inner.starts_with('^') || inner.ends_with('$'))
        {
            let cause = "the slashes are part of the pattern; leave them out, and for the flag i \
                         add \"ignoreCase\": true";
            self.warnings.push(fault(node, cause));
        }
    }
}

fn sounds_like_a_version(name: &str) -> bool {
    let name = name.rsplit('.').next().unwrap_or(name).to_lowercase();
    let short = ["v", "ver", "app", "os", "ios", "macos", "android", "sdk", "release", "build"];
    name.contains("version") || short.contains(&&*name)
}

/// Such as `15.01.2027`.
fn is_dotted_date(text: &str) -> bool {
    let parts: Vec<_> = text.splitn(4, '.').map(|part| part.parse::<u16>().ok()).collect();
    matches!(parts[..], [Some(1..=31), Some(1..=31), Some(1900..=2100)])
}

/// Texts are compared exactly, and these look like the ones that users have without being so.
fn warn_of_lookalike_texts(node: &Node, warnings: &mut Vec<Fault>) {
    let operands = node.as_object().into_iter().flat_map(|o| &o.properties).map(|p| &p.value);
    let nodes = operands.chain([node]).flat_map(one_or_more);
    let mut texts = nodes
        .filter_map(Node::as_string_lit)
        .filter(|text| !text.value.is_ascii() || text.value.contains('\u{8}'));
    warnings.extend(texts.find_map(|text| {
        let what = match &*text.value {
            odd if odd.contains(['\u{a0}', '\u{200b}', '\u{feff}']) => {
                "a no-break or invisible space"
            }
            odd if odd.contains('\u{8}') => "a backspace, which in double quotes is what \\b means",
            odd if !is_composed(odd) => "an accent apart from its letter (NFD)",
            _ => return None,
        };
        Some(fault(
            text,
            format!("this text has {what}, so the usual spelling does not match; type it again"),
        ))
    }));
}

fn bytes(text: &str, ignore_case: bool) -> Box<[u8]> {
    let folded = ignore_case.then(|| fold_case(text.as_bytes())).flatten();
    folded.as_deref().unwrap_or(text.as_bytes()).into()
}

fn date(node: &Node, warnings: &mut Vec<Fault>) -> Option<jiff::Timestamp> {
    let text = &*node.as_string_lit()?.value;
    let time = parse_iso(text)?;
    if has_no_offset(text) {
        let cause = format!("{text:?} is read as UTC; end it in Z, or in an offset such as +01:00");
        warnings.push(fault(node, cause));
    }
    Some(time)
}

/// The conditions of `$now`, which `takes` describes.
pub fn now(node: &Node, takes: &str, warnings: &mut Vec<Fault>) -> Parsed<Vec<Condition>> {
    let entries = &syntax::object(node, takes)?.properties;
    let condition = |entry: &ObjectProp| {
        let order = Order::named(entry.name.as_str())
            .ok_or_else(|| syntax::unknown(entry, "operator", &["gt", "gte", "lt", "lte"]))?;
        let time =
            date(&entry.value, warnings).ok_or_else(|| syntax::expected(&entry.value, takes))?;
        let first_past = time.as_millisecond() + i64::from(matches!(order, Order::Gt | Order::Lte));
        let moment = first_past.try_into().unwrap_or(0);
        Ok(match order {
            Order::Gt | Order::Gte => Condition::Since(moment),
            _ => Condition::Before(moment),
        })
    };
    match entries.is_empty() {
        true => Err(syntax::expected(node, takes)),
        false => entries.iter().map(condition).collect(),
    }
}

/// Whether version 1 of the format took `node` as a condition on a property.
pub fn is_of_first_release(node: &Node) -> bool {
    let is_operator = |entry: &ObjectProp| match (entry.name.as_str(), &entry.value) {
        ("in" | "notIn", Node::Array(_)) | ("exists", Node::BooleanLit(_)) => true,
        ("contains" | "startsWith" | "endsWith", Node::StringLit(_)) => true,
        (name, value) => Order::named(name).is_some() && value.as_number_lit().is_some(),
    };
    match node {
        Node::Object(object) => {
            !object.properties.is_empty() && object.properties.iter().all(is_operator)
        }
        Node::Array(_) | Node::NullKeyword(_) => false,
        _ => true,
    }
}
