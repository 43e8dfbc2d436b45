//! What GrowthBook can ask of one value.

use serde_json::{Map, Value as Json};

use super::queries::{Queries, Read, Stance, Unreadable, all};
use crate::rules::condition::javascript::{is_truthy, string_of};
use crate::rules::condition::{Dialect, Kind, Operand, Order, Query, Refusal};

/// They belong to a whole condition. On a value they never match.
const CONNECTIVES: &[&str] = &["$or", "$nor", "$and", "$savedGroup"];
const NEVER: Query = Query::Always(false);

fn as_operators(operand: &Json) -> Option<&Map<String, Json>> {
    operand.as_object().filter(|object| object.keys().all(|name| name.starts_with('$')))
}

/// The value itself, or any item of a list.
fn or_any_item(query: Query) -> Query {
    Query::Any(vec![query.clone(), Query::AnyItem(query.into())])
}

pub fn is_in(values: &[Json]) -> Query {
    or_any_item(Query::one_of(values))
}

fn is_in_any_case(values: &[Json]) -> Query {
    let lower =
        |value: &Json| value.as_str().map_or_else(|| value.clone(), |t| t.to_lowercase().into());
    Query::LowerCase(Query::one_of(&values.iter().map(lower).collect::<Vec<_>>()).into())
}

fn compare(order: Order, operand: &Json) -> Query {
    match (operand.as_f64(), operand.as_str()) {
        (Some(number), _) => Query::Compare(order, Operand::Number(number)),
        (_, Some(text)) => Query::Compare(order, Operand::Text(text.into())),
        _ => NEVER,
    }
}

fn compare_version(order: Order, operand: &Json) -> Query {
    let kind = match operand {
        Json::Number(_) => Kind::Number,
        Json::String(_) => Kind::Text,
        _ => return NEVER,
    };
    Query::Compare(order, Operand::padded_version(kind, &string_of(operand)))
}

fn has_type(name: &Json) -> Query {
    Query::Is(match name.as_str() {
        Some("null") => Kind::Null,
        Some("boolean") => Kind::Boolean,
        Some("number") => Kind::Number,
        Some("string") => Kind::Text,
        Some("array") => Kind::List,
        Some("object") => Kind::Object,
        _ => return NEVER,
    })
}

impl Queries<'_> {
    /// `operand` is the value to equal, or an object of operators.
    pub(super) fn test(&mut self, operand: &Json, stance: Stance) -> Read {
        let Some(operators) = as_operators(operand) else {
            let is_nested = operand.is_array() || operand.is_object();
            return Ok(if is_nested {
                Query::Equals(operand.clone().into())
            } else {
                Query::one_of([operand])
            });
        };
        let read =
            |(name, operand): (&String, _)| self.nested(|q| q.operator(name, operand, stance));
        operators.iter().map(read).collect::<Result<_, _>>().map(all)
    }

    fn operator(&mut self, name: &str, operand: &Json, stance: Stance) -> Read {
        let with_list =
            |query: fn(&[Json]) -> Query| operand.as_array().map_or(NEVER, |l| query(l));
        let (order, version_order) =
            (Order::named(&name[1..]), name.strip_prefix("$v").and_then(Order::named));
        Ok(match (name, order, version_order) {
            (_, Some(order), _) => compare(order, operand),
            (_, _, Some(order)) => compare_version(order, operand),
            ("$veq", ..) => compare_version(Order::Eq, operand),
            ("$vne", ..) => compare_version(Order::Eq, operand).negated(),
            ("$eq", ..) => Query::one_of([operand]),
            ("$ne", ..) => Query::one_of([operand]).negated(),
            ("$exists", ..) if is_truthy(operand) => Query::Is(Kind::Null).negated(),
            ("$exists", ..) => Query::Is(Kind::Null),
            ("$type", ..) => has_type(operand),
            ("$in", ..) => with_list(is_in),
            ("$nin", ..) => with_list(|list| is_in(list).negated()),
            ("$ini", ..) => with_list(|list| or_any_item(is_in_any_case(list))),
            ("$nini", ..) => with_list(|list| or_any_item(is_in_any_case(list)).negated()),
            ("$inGroup" | "$notInGroup", ..) => self.in_group(operand, name != "$inGroup", stance),
            ("$not", ..) => self.test(operand, stance.negated())?.negated(),
            ("$size", ..) => Query::Length(self.test(operand, stance)?.into()),
            ("$elemMatch", ..) => self.any_item(operand, stance)?,
            ("$all" | "$alli", ..) => self.has_all(operand, name == "$alli", stance)?,
            ("$regex" | "$regexi", ..) => self.pattern(operand, name == "$regexi", stance),
            _ if CONNECTIVES.contains(&name) => NEVER,
            _ => self.unknown(format!("the operator {name:?}"), stance),
        })
    }

    fn in_group(&mut self, id: &Json, is_negated: bool, stance: Stance) -> Query {
        let members = match self.group(&string_of(id)) {
            None => {
                self.warn(format!("the saved group {id} is not in the payload, so it is empty"));
                NEVER
            }
            Some((id, Json::Array(values))) => self.members(id, values),
            Some((id, group)) => match (group["type"].as_str(), group["values"].as_array()) {
                (Some("list"), Some(values)) => self.members(id, values),
                (Some("list" | "condition"), _) => return NEVER,
                _ if !group.is_object() => return NEVER,
                _ => return self.unknown(format!("the type of the saved group {id:?}"), stance),
            },
        };
        if is_negated { members.negated() } else { members }
    }

    fn any_item(&mut self, operand: &Json, stance: Stance) -> Read {
        let is_about_item = match operand {
            Json::Bool(_) | Json::Number(_) => true,
            Json::Object(_) => as_operators(operand)
                .is_some_and(|names| !names.keys().any(|name| CONNECTIVES.contains(&&**name))),
            _ => return Err(Unreadable::Malformed("\"$elemMatch\" to be an object")),
        };
        let test = match is_about_item {
            true => self.test(operand, stance)?,
            false => self.condition(operand, stance)?,
        };
        Ok(Query::AnyItem(Query::All(vec![Query::Is(Kind::Null).negated(), test]).into()))
    }

    fn has_all(&mut self, operand: &Json, ignores_case: bool, stance: Stance) -> Read {
        let Some(wanted) = operand.as_array() else { return Ok(NEVER) };
        let mut parts = vec![Query::Is(Kind::List)];
        for item in wanted {
            let test = match ignores_case && item.is_string() {
                true => is_in_any_case(std::slice::from_ref(item)),
                false => self.nested(|this| this.test(item, stance))?,
            };
            parts.push(Query::AnyItem(test.into()));
        }
        Ok(Query::All(parts))
    }

    fn pattern(&mut self, source: &Json, ignores_case: bool, stance: Stance) -> Query {
        let Some(source) = source.as_str() else { return NEVER };
        match self.patterns.compile(Dialect::JavaScript, source, ignores_case) {
            Ok(pattern) => Query::MatchesUnits { pattern, ignores_case },
            Err(Refusal::Invalid(cause)) => {
                self.warn(format!("{cause}, so nothing matches it"));
                NEVER
            }
            Err(Refusal::Unsupported(cause)) => {
                Query::All(vec![Query::Is(Kind::Text), self.undecidable(cause, stance)])
            }
        }
    }
}
