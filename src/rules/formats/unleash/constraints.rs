//! Unleash's context, and the constraints on it.

use serde::Deserialize;
use serde_json::Value as Json;

use crate::model::{Field, Value};
use crate::rules::Options;
use crate::rules::condition::{
    Affix, Attribute, Condition, Dialect, Kind, Operand, Order, Patterns, Place, Query, Refusal,
    has_no_offset, javascript, network, read_date,
};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Constraint {
    #[serde(default)]
    context_name: String,
    operator: String,
    value: Option<Json>,
    values: Option<Vec<Json>>,
    inverted: Option<bool>,
    case_insensitive: Option<bool>,
}

pub struct Constraints<'a> {
    pub options: &'a Options,
    patterns: Patterns,
}

/// Where a user has a field of the context.
pub fn attribute(name: &str) -> Attribute {
    let place = match Field::ALL.into_iter().find(|field| field.name() == name) {
        Some(field) => Place::GivenOrProperty(field),
        None if name == "sessionId" => Place::PropertyOr(&[Field::AnonymousId]),
        None => Place::Property,
    };
    Attribute::new(name, place)
}

pub fn as_text(query: Query) -> Query {
    Query::AsText(query.into())
}

pub fn one_of(texts: impl IntoIterator<Item = String>) -> Query {
    as_text(Query::one_of(&texts.into_iter().map(Json::from).collect::<Vec<_>>()))
}

impl<'a> Constraints<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self { options, patterns: Patterns::default() }
    }

    /// What the manager's options give a field that the user lacks.
    pub fn preset(&self, name: &str) -> Option<&'a str> {
        match name {
            "environment" => Some(self.options.environment.as_deref().unwrap_or("default")),
            "appName" => self.options.app_name.as_deref(),
            _ => None,
        }
    }

    pub fn check(&self, name: &str, operator: &str, query: Query) -> Condition {
        let absent = Query::Is(Kind::Null);
        let query = match self.preset(name).map(|text| query.holds(Value::Text(text.as_bytes()))) {
            Some(true) => Query::Any(vec![absent, query]),
            Some(false) => Query::All(vec![absent.negated(), query]),
            None => query,
        };
        Condition::query(attribute(name), operator, query)
    }

    /// The error is the cause, in words.
    pub fn read<'c>(
        &mut self,
        constraints: impl Iterator<Item = &'c Constraint>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Condition>, String> {
        constraints.map(|constraint| self.condition(constraint, warnings)).collect()
    }

    fn condition(
        &mut self,
        wire: &Constraint,
        warnings: &mut Vec<String>,
    ) -> Result<Condition, String> {
        let Constraint { context_name: name, operator, .. } = wire;
        let is_inverted = wire.inverted == Some(true);
        let mut warn = |cause: &str| warnings.push(format!("{name} {operator}: {cause}"));
        let query = match self.query(wire) {
            Some(Ok(query)) => query,
            Some(Err(Refusal::Invalid(cause))) => {
                warn(&format!("{cause}, so nothing matches it"));
                Query::Always(false)
            }
            Some(Err(Refusal::Unsupported(cause))) => return Err(format!("{name}: {cause}")),
            None => {
                warn("the operator is unknown, so its strategy never applies");
                return Ok(Condition::never());
            }
        };
        if let Query::Compare(order, Operand::Time(time)) = query {
            if has_no_offset(&wire.text()) {
                warn("the time has no offset, and is read as UTC");
            }
            let condition = of_time(operator, order, time);
            return Ok(if is_inverted { Condition::Not(vec![condition]) } else { condition });
        }
        Ok(match is_inverted {
            true => self.check(name, &format!("inverted {operator}"), query.negated()),
            false => self.check(name, operator, query),
        })
    }

    /// `None` for an operator that is unknown.
    fn query(&mut self, wire: &Constraint) -> Option<Result<Query, Refusal>> {
        let ignores_case = wire.case_insensitive == Some(true);
        let (family, member) = wire.operator.split_once('_').unwrap_or((&wire.operator, ""));
        let order = || match member {
            "EQ" => Some(Order::Eq),
            _ => Order::named(&member.to_lowercase()).filter(|_| member == member.to_uppercase()),
        };
        let compare = |order, operand: Option<Operand>, what: &str| {
            let invalid = || Refusal::Invalid(format!("the value is no {what}"));
            operand.map(|operand| Query::Compare(order, operand)).ok_or_else(invalid)
        };
        Some(match (family, member) {
            ("IN", "") => Ok(one_of(wire.values())),
            ("NOT", "IN") => Ok(one_of(wire.values()).negated()),
            ("IN", "CIDR") => {
                Ok(as_text(Query::InNetwork(wire.values().filter_map(|v| network(&v)).collect())))
            }
            ("STR", _) => {
                let affix = match member {
                    "STARTS_WITH" => Affix::StartsWith,
                    "ENDS_WITH" => Affix::EndsWith,
                    "CONTAINS" => Affix::Contains,
                    _ => return None,
                };
                let fold = |part: String| if ignores_case { part.to_lowercase() } else { part };
                let parts = wire.values().map(|part| fold(part).into_bytes().into());
                let query = Query::Text(affix, parts.collect());
                Ok(as_text(if ignores_case { Query::LowerCase(query.into()) } else { query }))
            }
            ("REGEX", "") => {
                let pattern = self.patterns.compile(Dialect::Re2, &wire.text(), ignores_case);
                pattern.map(|pattern| as_text(Query::Matches(pattern)))
            }
            ("NUM", _) => {
                let number = wire.value.as_ref().map(javascript::number_of).filter(|n| !n.is_nan());
                compare(order()?, number.map(Operand::NumberInText), "number")
            }
            ("SEMVER", _) => {
                compare(order()?, Operand::semver(&wire.text()), "version").map(as_text)
            }
            ("DATE", "AFTER" | "BEFORE") => {
                let time = match &wire.value {
                    Some(Json::Number(millis)) => millis.as_f64().map(|millis| millis as i64),
                    _ => read_date(Value::Text(wire.text().as_bytes())).map(|t| t.as_millisecond()),
                };
                let order = if member == "AFTER" { Order::Gt } else { Order::Lt };
                compare(order, time.map(Operand::Time), "date")
            }
            _ => return None,
        })
    }
}

/// The time is `currentTime` or else the clock's, whichever field the constraint names.
fn of_time(operator: &str, order: Order, time: i64) -> Condition {
    let check = |query| Condition::query(attribute("currentTime"), operator, query);
    let absent = Query::one_of(&[Json::Null, "".into(), 0.into(), false.into()]);
    let by_clock = match order {
        Order::Gt => Condition::Since(time.saturating_add(1).try_into().unwrap_or(0)),
        _ => Condition::Before(time.try_into().unwrap_or(0)),
    };
    let given =
        Query::All(vec![absent.clone().negated(), Query::Compare(order, Operand::Time(time))]);
    Condition::Any(vec![vec![check(absent), by_clock], vec![check(given)]])
}

impl Constraint {
    fn text(&self) -> String {
        self.value.as_ref().map_or_else(|| "undefined".into(), javascript::string_of)
    }

    fn values(&self) -> impl Iterator<Item = String> {
        let given = self.values.iter().flatten().filter(|value| javascript::is_truthy(value));
        given.map(|value| javascript::trim(&javascript::string_of(value)).into())
    }
}
