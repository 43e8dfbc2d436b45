//! Conditions, and what they are evaluated against.

mod attribute;
mod check;
mod context;
mod date;
pub mod javascript;
mod kind;
mod monitor;
mod operand;
mod operator;
mod pattern;
mod query;
mod set;
mod version;

pub use attribute::{Attribute, Place};
pub use check::{Check, View};
pub use context::{Assignment, Context, Input};
pub use date::{has_no_offset, parse_iso, read as read_date};
pub use kind::Kind;
pub(super) use monitor::kind;
pub use monitor::{Finding, Monitor};
pub use operand::Operand;
pub use operator::{Affix, Bound, Operator, Order, fold_case};
pub use pattern::{Dialect, Patterns, Refusal};
pub use query::{NamedQuery, Query, network};
pub use set::Set;
pub use version::Version;

use crate::model::Millis;

#[derive(Debug)]
pub enum Condition {
    Check(Box<Check>),
    /// One of these lists holds in full.
    Any(Vec<Vec<Condition>>),
    /// This list does not hold in full.
    Not(Vec<Condition>),
    /// By its position among the rule set's segments.
    Segment(usize),
    /// The time of the read is this or later.
    Since(Millis),
    Before(Millis),
}

/// Conditions that rules share by name.
#[derive(Debug)]
pub struct Segment {
    pub name: Box<str>,
    pub conditions: Vec<Condition>,
}

/// The first of `conditions` that does not hold.
#[inline(always)]
pub fn first_failing<'c>(conditions: &'c [Condition], context: &Context) -> Option<&'c Condition> {
    // A loop, since an iterator's closure would not be inlined.
    for condition in conditions {
        let holds = match condition {
            Condition::Check(check) => check.holds(context),
            _ => condition.holds(context),
        };
        if !holds {
            return Some(condition);
        }
    }
    None
}

impl Condition {
    /// Compiling has refused cycles and deep nesting, which bounds this recursion.
    #[inline(never)]
    fn holds(&self, context: &Context) -> bool {
        let all_hold = |conditions: &[Condition]| first_failing(conditions, context).is_none();
        match self {
            Self::Check(check) => check.holds(context),
            Self::Any(choices) => choices.iter().any(|choice| all_hold(choice)),
            Self::Not(conditions) => !all_hold(conditions),
            Self::Segment(at) => context.in_segment(*at, |segment| all_hold(&segment.conditions)),
            Self::Since(moment) => context.input.now >= *moment,
            Self::Before(moment) => context.input.now < *moment,
        }
    }

    pub fn never() -> Self {
        Self::Any(Vec::new())
    }

    /// `name` is the operator as its format writes it.
    pub fn query(attribute: Attribute, name: &str, query: Query) -> Self {
        let operator = NamedQuery { name: name.into(), wants: query.wants(), query };
        let operator = Operator::Query(operator.into());
        Check { attribute, view: View::Raw, operator, folds_case: false, negated: false }.into()
    }

    /// Calls `visit` with each condition in `conditions` that has no others inside it.
    pub fn for_each_leaf(conditions: &mut [Condition], visit: &mut impl FnMut(&mut Condition)) {
        for condition in conditions {
            match condition {
                Self::Any(choices) => {
                    choices.iter_mut().for_each(|choice| Self::for_each_leaf(choice, visit));
                }
                Self::Not(inner) => Self::for_each_leaf(inner, visit),
                leaf => visit(leaf),
            }
        }
    }
}

impl From<Check> for Condition {
    fn from(check: Check) -> Self {
        Self::Check(check.into())
    }
}
