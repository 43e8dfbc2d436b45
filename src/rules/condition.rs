//! One test of one attribute of a user.

use ahash::HashSet;
use serde_json::Value as Json;

use crate::model::{Field, User, Value};

pub struct Context<'a> {
    pub user: User<'a>,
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

    #[inline]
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
    /// Passes for any of the texts.
    Text(Affix, Vec<Box<[u8]>>),
    /// An array with one of these among its items, or text that passes the inner test.
    HasItemOr(Set, Box<Test>),
    Compare(fn(&f64, &f64) -> bool, f64),
    Not(Box<Test>),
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
    #[inline]
    pub fn holds(&self, context: &Context) -> bool {
        let passed = match (self.view, self.attribute.of(context)) {
            (View::Present | View::NonEmptyText, None | Some(Value::Null)) => false,
            (View::Present | View::Raw, Some(value)) => self.test.passes(value),
            (View::Raw, None) => matches!(&self.test, Test::In(set) if set.absent),
            (View::Text, None) => self.test.passes(Value::Text(b"undefined")),
            (View::Text, Some(value)) => self.test.passes(Value::Text(&value.to_js_string())),
            (View::NonEmptyText, Some(value)) => {
                let text = value.to_js_string();
                !text.is_empty() && self.test.passes(Value::Text(&text))
            }
        };
        passed != self.negated
    }
}

impl Test {
    fn passes(&self, value: Value) -> bool {
        match (self, value) {
            (Self::Exists, _) => true,
            (Self::In(set), _) => set.contains(value),
            (Self::Not(test), _) => !test.passes(value),
            (Self::Compare(holds, bound), Value::Number(number)) => holds(&number, bound),
            (Self::HasItemOr(set, _), Value::Array(mut items)) => items.any(|v| set.contains(v)),
            (Self::HasItemOr(_, test), _) => test.passes(value),
            (Self::Text(affix, parts), Value::Text(text)) => parts.iter().any(|part| match affix {
                Affix::Contains => memchr::memmem::find(text, part).is_some(),
                Affix::StartsWith => text.starts_with(part),
                Affix::EndsWith => text.ends_with(part),
            }),
            (Self::Compare(..) | Self::Text(..), _) => false,
        }
    }
}

/// Scalars under strict equality. A look-up costs the same at any size.
#[derive(Debug, Default)]
pub struct Set {
    texts: HashSet<Box<[u8]>>,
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

    fn contains(&self, value: Value) -> bool {
        match value {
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
