//! One operator applied to one attribute.

use super::{Attribute, Bound, Context, Kind, NamedQuery, Operator, fold_case};
use crate::model::Value;

/// What an operator is shown. The formats differ in little else.
#[derive(Clone, Copy, Debug)]
pub enum View {
    /// The value, or each item of a list; an absent or null one fails.
    Present,
    /// The value itself, absent or null too.
    Raw,
    /// JavaScript's `String()` of it, so that an absent one reads `undefined`.
    Text,
    /// `String()` of it; an absent, null or empty one fails.
    NonEmptyText,
}

#[derive(Debug)]
pub struct Check {
    pub attribute: Attribute,
    pub view: View,
    pub operator: Operator,
    /// Texts are folded before the operator sees them, as its own were.
    pub folds_case: bool,
    /// Inverts the outcome, a view's failure included.
    pub negated: bool,
}

impl Check {
    #[inline(always)]
    pub fn holds(&self, context: &Context) -> bool {
        let passed = match (self.view, context.value(&self.attribute)) {
            (View::Present, None | Some(Value::Null)) => false,
            (View::Present, Some(value)) => self.passes(value, context),
            (_, value) => match &self.operator {
                Operator::Query(query) => self.passes_query(query, value, context),
                _ => self.passes_in_other_view(value),
            },
        };
        passed != self.negated
    }

    #[inline(always)]
    fn passes(&self, value: Value, context: &Context) -> bool {
        let matched = self.matches(value);
        if matched.is_none() || self.reads_fraction_as_version(value) {
            context.tell(|monitor, flag| monitor.wrong_type(flag, self, value, matched.is_some()));
        }
        matched.unwrap_or(false) != matches!(self.operator, Operator::NotIn(_))
    }

    /// `None` if a value of this kind never could.
    #[inline(always)]
    pub fn matches(&self, value: Value) -> Option<bool> {
        match value {
            Value::Array(_) => self.matches_any_item(value),
            _ => self.folded(value, |value| self.operator.matches(value)),
        }
    }

    #[inline(never)]
    fn matches_any_item(&self, list: Value) -> Option<bool> {
        let Value::Array(items) = list else { return None };
        let (mut is_empty, mut could_match) = (true, false);
        for item in items.filter(|item| *item != Value::Null) {
            match self.folded(item, |item| self.operator.matches_item(item)) {
                Some(true) => return Some(true),
                outcome => (is_empty, could_match) = (false, could_match || outcome.is_some()),
            }
        }
        (is_empty || could_match).then_some(matches!(self.operator, Operator::Exists))
    }

    #[inline(always)]
    fn folded<T>(&self, value: Value, apply: impl FnOnce(Value) -> T) -> T {
        let folded = match value {
            Value::Text(text) if self.folds_case => fold_case(text),
            _ => None,
        };
        apply(folded.as_deref().map_or(value, Value::Text))
    }

    /// As numbers, versions 2.1 and 2.10 are the same.
    #[inline(always)]
    fn reads_fraction_as_version(&self, value: Value) -> bool {
        matches!(
            (value, &self.operator),
            (Value::Number(number), Operator::Compare(_, Bound::Version(_))) if number.fract() != 0.0
        )
    }

    #[inline(never)]
    fn passes_query(&self, named: &NamedQuery, value: Option<Value>, context: &Context) -> bool {
        let value = value.unwrap_or(Value::Null);
        let kind = Kind::of(value);
        if kind.is_scalar() && named.wants.is_some_and(|wanted| wanted != kind) {
            context.tell(|monitor, flag| monitor.wrong_type(flag, self, value, false));
        }
        named.query.holds(value)
    }

    #[inline(never)]
    fn passes_in_other_view(&self, value: Option<Value>) -> bool {
        let passes = |value| self.operator.matches(value) == Some(true);
        let text = match (self.view, value) {
            (View::Present | View::Raw, Some(Value::BigInt(digits))) => digits.into(),
            (View::Present | View::Raw, Some(value)) => return passes(value),
            (View::Present | View::Raw, None) => {
                return matches!(&self.operator, Operator::In(set) if set.has_absent());
            }
            (View::NonEmptyText, None | Some(Value::Null)) => return false,
            (View::Text, None) => b"undefined".into(),
            (_, Some(value)) => value.to_js_string(),
        };
        (matches!(self.view, View::Text) || !text.is_empty()) && passes(Value::Text(&text))
    }
}
