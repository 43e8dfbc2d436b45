//! One test of one attribute of a user.

use ahash::{HashSet, RandomState};
use indexmap::IndexSet;
use serde_json::Value as Json;

use crate::model::{Field, User, Value};

pub struct Context<'a> {
    pub user: &'a User<'a>,
    pub environment: Option<&'a str>,
}

#[derive(Clone, Debug)]
pub enum Attribute {
    Field(Field),
    Environment,
    Property(Box<[u8]>),
}

impl Attribute {
    pub fn property(name: &str) -> Self {
        Self::Property(name.as_bytes().into())
    }

    #[inline(always)]
    pub fn of<'a>(&self, context: &Context<'a>) -> Option<Value<'a>> {
        match self {
            Self::Field(field) => context.user.field(*field).map(Value::Text),
            Self::Environment => context.environment.map(|name| Value::Text(name.as_bytes())),
            Self::Property(name) => context.user.property(name),
        }
    }
}

/// What a test is shown. The formats differ in little else.
#[derive(Clone, Copy, Debug)]
pub enum View {
    /// The value itself; an absent or null one fails.
    Present,
    /// The value itself, absent or null too.
    Raw,
    /// JavaScript's `String()` of it, so that an absent one reads `undefined`.
    Text,
    /// `String()` of it; an absent, null or empty one fails.
    NonEmptyText,
}

#[derive(Clone, Copy, Debug)]
pub enum Affix {
    Contains,
    StartsWith,
    EndsWith,
}

#[derive(Debug)]
pub enum Test {
    Exists,
    In(Set),
    NotIn(Set),
    /// Passes for any of the texts.
    Text(Affix, Vec<Box<[u8]>>),
    /// Text with this in it, or an array with this among its items.
    Has(Box<[u8]>),
    Compare(fn(&f64, &f64) -> bool, f64),
}

#[derive(Debug)]
pub struct Condition {
    pub attribute: Attribute,
    pub view: View,
    pub test: Test,
    /// Inverts the outcome, a view's failure included.
    pub negated: bool,
}

impl Condition {
    #[inline(always)]
    pub fn holds(&self, context: &Context) -> bool {
        let passed = match (self.view, self.attribute.of(context)) {
            (View::Present, None | Some(Value::Null)) => false,
            (View::Present, Some(value)) => self.test.passes(value),
            (_, value) => self.passes_in_other_view(value),
        };
        passed != self.negated
    }

    #[inline(never)]
    fn passes_in_other_view(&self, value: Option<Value>) -> bool {
        let text = match (self.view, value) {
            (View::Present | View::Raw, Some(value)) => return self.test.passes(value),
            (View::Present | View::Raw, None) => {
                return matches!(&self.test, Test::In(set) if set.absent);
            }
            (View::NonEmptyText, None | Some(Value::Null)) => return false,
            (View::Text, None) => b"undefined".into(),
            (_, Some(value)) => value.to_js_string(),
        };
        (matches!(self.view, View::Text) || !text.is_empty())
            && self.test.passes(Value::Text(&text))
    }
}

impl Test {
    #[inline(always)]
    fn passes(&self, value: Value) -> bool {
        match (self, value) {
            (Self::Exists, _) => true,
            (Self::In(set), _) => set.contains(value),
            (Self::NotIn(set), _) => !set.contains(value),
            (Self::Compare(holds, bound), Value::Number(number)) => holds(&number, bound),
            (Self::Has(part), Value::Array(mut items)) => {
                items.any(|item| item == Value::Text(part))
            }
            (Self::Has(part), Value::Text(text)) => Affix::Contains.of(text, part),
            (Self::Text(affix, parts), Value::Text(text)) => {
                parts.iter().any(|part| affix.of(text, part))
            }
            (Self::Compare(..) | Self::Has(_) | Self::Text(..), _) => false,
        }
    }
}

impl Affix {
    #[inline]
    fn of(self, text: &[u8], part: &[u8]) -> bool {
        match self {
            Self::Contains => memchr::memmem::find(text, part).is_some(),
            Self::StartsWith => text.starts_with(part),
            Self::EndsWith => text.ends_with(part),
        }
    }
}

/// Scalars under strict equality. A look-up costs the same at any size.
#[derive(Debug, Default)]
pub struct Set {
    /// An `IndexSet`, so that the usual few can be compared without hashing.
    texts: IndexSet<Box<[u8]>, RandomState>,
    numbers: HashSet<u64>,
    booleans: [bool; 2],
    null: bool,
    absent: bool,
}

impl Set {
    /// The set that holds only JavaScript's `undefined`.
    pub fn of_absent() -> Self {
        Self { absent: true, ..Self::default() }
    }

    #[inline]
    fn contains(&self, value: Value) -> bool {
        match value {
            Value::Text(text) if self.texts.len() <= 4 => self.texts.iter().any(|t| **t == *text),
            Value::Text(text) => self.texts.contains(text),
            Value::Number(number) => self.numbers.contains(&bits(number)),
            Value::Bool(flag) => self.booleans[usize::from(flag)],
            Value::Null => self.null,
            Value::Array(_) | Value::Object(_) => false,
        }
    }
}

/// Adding zero turns -0 into 0.
fn bits(number: f64) -> u64 {
    (number + 0.0).to_bits()
}

impl<'a> FromIterator<&'a Json> for Set {
    fn from_iter<I: IntoIterator<Item = &'a Json>>(values: I) -> Self {
        let mut set = Self::default();
        for value in values {
            match value {
                Json::String(text) => set.texts.extend([text.as_bytes().into()]),
                Json::Number(number) => set.numbers.extend(number.as_f64().map(bits)),
                Json::Bool(flag) => set.booleans[usize::from(*flag)] = true,
                Json::Null => set.null = true,
                Json::Array(_) | Json::Object(_) => {}
            }
        }
        set
    }
}
