//! What each operator does with one value.

use std::cmp::Ordering;

use jiff::Timestamp;
use smallvec::SmallVec;

use super::pattern::Pattern;
use super::{Kind, NamedQuery, Set, Version, date};
use crate::model::Value;

#[derive(Debug)]
pub enum Operator {
    Exists,
    In(Set),
    /// Matches as `In` does; the check inverts that for the whole attribute.
    NotIn(Set),
    /// A text with any of these in that place.
    Text(Affix, Vec<Box<[u8]>>),
    /// A text with one of these texts in it, or a list with one of these among its items.
    Contains(Set),
    /// A text in which any of these is found.
    Matches(Vec<Pattern>),
    Compare(Order, Bound),
    Query(Box<NamedQuery>),
}

#[derive(Clone, Copy, Debug)]
pub enum Affix {
    Contains,
    StartsWith,
    EndsWith,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Gt,
    Gte,
    Lt,
    Lte,
    /// Only queries have it.
    Eq,
}

/// Its kind decides how the user's value is read.
#[derive(Debug)]
pub enum Bound {
    Number(f64),
    Date(Timestamp),
    Version(Version),
}

impl Operator {
    /// `None` if a value of this kind never could.
    #[inline(always)]
    pub fn matches(&self, value: Value) -> Option<bool> {
        match (self, value) {
            (Self::In(set) | Self::NotIn(set), _) => set.contains(value),
            (Self::Text(affix, parts), Value::Text(text) | Value::BigInt(text)) => {
                Some(parts.iter().any(|part| affix.of(text, part)))
            }
            _ => self.matches_otherwise(value),
        }
    }

    /// Apart, so that the two usual operators are inlined alone.
    #[inline(never)]
    fn matches_otherwise(&self, value: Value) -> Option<bool> {
        match (self, value) {
            (Self::Exists, _) => Some(true),
            (Self::Query(named), _) => Some(named.query.holds(value)),
            (Self::Compare(order, bound), _) => Some(order.admits(bound.compare(value)?)),
            (Self::Contains(set), Value::Text(text) | Value::BigInt(text)) => {
                let mut parts = set.texts();
                (parts.len() > 0).then(|| parts.any(|part| Affix::Contains.of(text, part)))
            }
            (Self::Matches(patterns), Value::Text(text) | Value::BigInt(text)) => {
                Some(patterns.iter().any(|pattern| pattern.is_match(text)))
            }
            _ => None,
        }
    }

    pub fn matches_item(&self, item: Value) -> Option<bool> {
        match self {
            Self::Contains(set) => set.contains(item),
            _ => self.matches(item),
        }
    }

    /// As a flag file, or a query's format, writes it.
    pub fn name(&self) -> &str {
        match self {
            Self::Exists => "exists",
            Self::In(_) => "in",
            Self::NotIn(_) => "notIn",
            Self::Text(Affix::Contains, _) | Self::Contains(_) => "contains",
            Self::Text(Affix::StartsWith, _) => "startsWith",
            Self::Text(Affix::EndsWith, _) => "endsWith",
            Self::Matches(_) => "matches",
            Self::Compare(order, _) => order.name(),
            Self::Query(named) => &named.name,
        }
    }

    /// The kind of value that can match.
    pub fn wants(&self) -> &'static str {
        match self {
            Self::In(set) | Self::NotIn(set) => set.kind(),
            Self::Contains(set) if set.texts().len() > 0 => "a text, or a list of texts",
            Self::Contains(_) => "a list with items of the rule's type",
            Self::Compare(_, Bound::Number(_)) => "a number",
            Self::Compare(_, Bound::Date(_)) => "a Date, an ISO date or a Unix time",
            Self::Compare(_, Bound::Version(_)) => "a version as a text, such as \"2.10.0\"",
            // A field is a text, whatever it was given as.
            Self::Query(named) => match named.wants {
                Some(Kind::Number) => "a number in \"properties\"",
                Some(Kind::Boolean) => "a boolean in \"properties\"",
                _ => "a text",
            },
            Self::Exists | Self::Text(..) | Self::Matches(_) => "a text",
        }
    }
}

impl Affix {
    #[inline]
    pub(super) fn of(self, text: &[u8], part: &[u8]) -> bool {
        match self {
            Self::Contains => memchr::memmem::find(text, part).is_some(),
            Self::StartsWith => text.starts_with(part),
            Self::EndsWith => text.ends_with(part),
        }
    }
}

impl Order {
    pub fn named(name: &str) -> Option<Self> {
        [Self::Gt, Self::Gte, Self::Lt, Self::Lte].into_iter().find(|order| order.name() == name)
    }

    fn name(self) -> &'static str {
        ["gt", "gte", "lt", "lte", "eq"][self as usize]
    }

    pub(super) fn admits(self, ordering: Ordering) -> bool {
        match self {
            Self::Gt => ordering.is_gt(),
            Self::Gte => ordering.is_ge(),
            Self::Lt => ordering.is_lt(),
            Self::Lte => ordering.is_le(),
            Self::Eq => ordering.is_eq(),
        }
    }
}

impl Bound {
    /// How `value` compares to this, if it can be read as the same kind.
    fn compare(&self, value: Value) -> Option<Ordering> {
        match (self, value) {
            (Self::Number(bound), _) => number(value)?.partial_cmp(bound),
            (Self::Date(bound), _) => Some(date::read(value)?.cmp(bound)),
            (Self::Version(bound), Value::Text(_) | Value::BigInt(_) | Value::Number(_)) => {
                Some(Version::parse(str::from_utf8(&value.to_js_string()).ok()?)?.cmp(bound))
            }
            (Self::Version(_), _) => None,
        }
    }
}

/// A number, or one in decimal text, as forms, headers and SQL drivers give it.
pub(super) fn number(value: Value) -> Option<f64> {
    match value {
        Value::Number(number) => Some(number),
        Value::Text(text) | Value::BigInt(text) => {
            str::from_utf8(text).ok()?.trim().parse().ok().filter(|n: &f64| n.is_finite())
        }
        _ => None,
    }
}

/// The text in lower case, or `None` if it plainly is so already.
#[inline(always)]
pub fn fold_case(text: &[u8]) -> Option<SmallVec<[u8; 64]>> {
    // With no early exit, this is vectorised.
    let may_change = |byte: &u8| byte.is_ascii_uppercase() | !byte.is_ascii();
    text.iter().fold(false, |found, byte| found | may_change(byte)).then(|| lower_case(text))
}

#[inline(never)]
fn lower_case(text: &[u8]) -> SmallVec<[u8; 64]> {
    if text.is_ascii() {
        return text.iter().map(u8::to_ascii_lowercase).collect();
    }
    // Sigma has a second lower case for the end of a word, and a part may end anywhere.
    let lower = String::from_utf8_lossy(text).to_lowercase().replace('ς', "σ");
    lower.into_bytes().into()
}
