//! Tests of one value that nest, and take it exactly as it is. An absent value is null.
//!
//! A flag file's operators read a value generously. Unleash's and GrowthBook's are made of these.

use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;
use serde_json::Value as Json;
use smallvec::SmallVec;

use super::attribute::walk;
use super::kind::Kind;
use super::pattern::{Pattern, as_units};
use super::{Affix, Operand, Order, Set, javascript};
use crate::model::Value;

#[derive(Clone, Debug)]
pub enum Query {
    Always(bool),
    All(Vec<Query>),
    Any(Vec<Query>),
    Not(Box<Query>),
    /// One that others share by name.
    Group(Arc<str>, Arc<Query>),

    // These show the inner query something else than the value.
    At(Arc<str>, Box<Query>),
    AnyItem(Box<Query>),
    Length(Box<Query>),
    /// JavaScript's `String()` of anything but null.
    AsText(Box<Query>),
    LowerCase(Box<Query>),

    Is(Kind),
    In(Arc<Set>),
    /// Names must be in the same order too.
    Equals(Arc<Json>),
    Text(Affix, Arc<[Box<[u8]>]>),
    Matches(Pattern),
    /// A pattern that was written for JavaScript.
    MatchesUnits {
        pattern: Pattern,
        ignores_case: bool,
    },
    Compare(Order, Operand),
    InNetwork(Arc<[IpNet]>),
}

/// A query as an operator of a check.
#[derive(Debug)]
pub struct NamedQuery {
    /// As its format writes it.
    pub name: Box<str>,
    pub query: Query,
    /// The one kind of scalar that it is about, if it has one.
    pub wants: Option<Kind>,
}

impl Query {
    pub fn one_of<'a>(values: impl IntoIterator<Item = &'a Json>) -> Self {
        Self::In(Arc::new(values.into_iter().collect()))
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Always(holds) => Self::Always(!holds),
            other => Self::Not(other.into()),
        }
    }

    /// Compiling has bounded the depth of this recursion.
    pub fn holds(&self, value: Value) -> bool {
        match (self, value) {
            (Self::In(set), _) => set.contains(value) == Some(true),
            (Self::Always(holds), _) => *holds,
            (Self::All(parts), _) => parts.iter().all(|part| part.holds(value)),
            (Self::Any(parts), _) => parts.iter().any(|part| part.holds(value)),
            (Self::Not(inner), _) => !inner.holds(value),
            (Self::AsText(inner), Value::Text(_)) => inner.holds(value),
            (Self::Text(affix, parts), Value::Text(text)) => {
                parts.iter().any(|part| affix.of(text, part))
            }
            (Self::Is(kind), _) => Kind::of(value) == *kind,
            (Self::AnyItem(inner), Value::Array(mut items)) => items.any(|item| inner.holds(item)),
            (Self::AnyItem(_), _) => false,
            _ => self.holds_otherwise(value),
        }
    }

    /// Apart, so that the usual queries need no large stack frame.
    #[inline(never)]
    fn holds_otherwise(&self, value: Value) -> bool {
        match (self, value) {
            (Self::Group(_, inner), _) => inner.holds(value),
            (Self::At(path, inner), _) => inner.holds(walk(value, path).unwrap_or(Value::Null)),
            (Self::Length(inner), Value::Array(items)) => {
                inner.holds(Value::Number(items.count() as f64))
            }
            (Self::AsText(inner), _) => {
                value != Value::Null && inner.holds(Value::Text(&value.to_js_string()))
            }
            (Self::LowerCase(inner), Value::Text(text)) => inner.holds(Value::Text(&lower(text))),
            (Self::LowerCase(inner), _) => inner.holds(value),
            (Self::Equals(json), _) => equals(value, json),
            (Self::Matches(pattern), Value::Text(text)) => pattern.is_match(text),
            (Self::MatchesUnits { pattern, ignores_case }, Value::Text(text)) => {
                pattern.is_match(&*as_units(text, *ignores_case))
            }
            (Self::Compare(order, operand), _) => {
                operand.compare(value).is_some_and(|ordering| order.admits(ordering))
            }
            (Self::InNetwork(networks), Value::Text(text)) => {
                let within = |ours: IpNet| {
                    networks.iter().any(|net| net.addr() == ours.addr() || net.contains(&ours))
                };
                str::from_utf8(text).ok().and_then(network).is_some_and(within)
            }
            _ => false,
        }
    }

    /// See [`NamedQuery::wants`].
    pub fn wants(&self) -> Option<Kind> {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().find_map(Self::wants),
            Self::Not(inner) | Self::LowerCase(inner) => inner.wants(),
            Self::In(set) => set.only_kind(),
            Self::MatchesUnits { .. } => Some(Kind::Text),
            Self::Compare(_, operand) => operand.wants(),
            _ => None,
        }
    }
}

/// An address, with or without a prefix length. An IPv6 zone does not count.
pub fn network(text: &str) -> Option<IpNet> {
    let (address, length) = text.split_once('/').map_or((text, None), |(a, l)| (a, Some(l)));
    let zoned = address.split_once('%').filter(|(address, _)| address.contains(':'));
    let address: IpAddr = zoned.map_or(address, |(address, _)| address).parse().ok()?;
    match length {
        Some(length) => IpNet::new(address, javascript::index(length)?.try_into().ok()?).ok(),
        None => Some(address.into()),
    }
}

fn lower(text: &[u8]) -> SmallVec<[u8; 128]> {
    if !text.is_ascii() {
        return String::from_utf8_lossy(text).to_lowercase().into_bytes().into();
    }
    let mut lower = SmallVec::from_slice(text);
    lower.make_ascii_lowercase();
    lower
}

fn equals(value: Value, json: &Json) -> bool {
    match (value, json) {
        (Value::Null, Json::Null) => true,
        (Value::Bool(a), Json::Bool(b)) => a == *b,
        (Value::Number(a), Json::Number(b)) => Some(a) == b.as_f64(),
        (Value::Text(a), Json::String(b)) => a == b.as_bytes(),
        (Value::Array(mut a), Json::Array(b)) => {
            b.iter().all(|b| a.next().is_some_and(|a| equals(a, b))) && a.next().is_none()
        }
        (Value::Object(mut a), Json::Object(b)) => {
            let is_next = |(name, b): (&String, _)| {
                a.next().is_some_and(|(ours, a)| ours == name.as_bytes() && equals(a, b))
            };
            b.iter().all(is_next) && a.next().is_none()
        }
        _ => false,
    }
}
