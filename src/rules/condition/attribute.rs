//! What a rule names in a user.

use super::javascript;
use crate::model::{Field, User, Value};

#[derive(Clone, Debug)]
pub struct Attribute {
    name: Box<str>,
    place: Place,
    /// Attributes of one name have the same number within a rule set.
    pub id: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Field(Field),
    Environment,
    Property,
    /// The property of this exact name, else the path that its dots describe.
    Path,
    /// A path whose every dot is a step, into an object or a list.
    Steps,
    /// The field as it was given, with nothing to stand in for it.
    Given(Field),
    GivenOrProperty(Field),
    /// The property, even if it is null; else the first of these fields that is given.
    PropertyOr(&'static [Field]),
}

impl Attribute {
    /// A name in a flag file.
    pub fn named(name: &str) -> Self {
        let place = match Field::ALL.into_iter().find(|field| field.name() == name) {
            Some(field) => Place::Field(field),
            None if name == "environment" => Place::Environment,
            None if name.contains('.') => Place::Path,
            None => Place::Property,
        };
        Self::new(name, place)
    }

    pub fn field(field: Field) -> Self {
        Self::named(field.name())
    }

    pub fn property(name: &str) -> Self {
        Self::new(name, Place::Property)
    }

    pub fn new(name: &str, place: Place) -> Self {
        Self { name: name.into(), place, id: 0 }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn place(&self) -> Place {
        self.place
    }

    /// Whether it is among the user's properties. Any other is always a text.
    pub fn is_property(&self) -> bool {
        matches!(self.place, Place::Property | Place::Path)
    }

    #[inline(always)]
    pub fn of<'a>(&self, user: &User<'a>, environment: Option<&'a str>) -> Option<Value<'a>> {
        match self.place {
            Place::Field(field) => user.field(field).map(Value::Text),
            Place::Environment => environment.map(|name| Value::Text(name.as_bytes())),
            Place::Property => user.property(self.name.as_bytes()),
            Place::Path => follow(Value::Object(user.properties()), self.name.as_bytes()),
            _ => self.of_elsewhere(user),
        }
    }

    /// Apart, so that a flag file's places are inlined alone.
    #[inline(never)]
    fn of_elsewhere<'a>(&self, user: &User<'a>) -> Option<Value<'a>> {
        let given = |field: &Field| user.given(*field).map(Value::Text);
        let property = || user.property(self.name.as_bytes());
        match self.place {
            Place::Given(field) => given(&field),
            Place::GivenOrProperty(field) => given(&field).or_else(property),
            Place::PropertyOr(fields) => property().or_else(|| fields.iter().find_map(given)),
            _ => walk(Value::Object(user.properties()), &self.name),
        }
    }

    /// The fields that it may be found in.
    pub fn fields(&self) -> &[Field] {
        match &self.place {
            Place::Field(field) | Place::Given(field) | Place::GivenOrProperty(field) => {
                std::slice::from_ref(field)
            }
            Place::PropertyOr(fields) => fields,
            _ => &[],
        }
    }

    /// The name or the path of the property that it may be found in. A list is needed whole.
    pub fn path(&self) -> Option<&str> {
        let enters_list = |(dot, _): &(usize, _)| {
            let step = self.name[dot + 1..].split('.').next().unwrap_or_default();
            step == "length" || javascript::index(step).is_some()
        };
        match self.place {
            Place::Field(_) | Place::Given(_) | Place::Environment => None,
            Place::Steps => {
                let dot = self.name.match_indices('.').find(enters_list);
                Some(dot.map_or(&self.name, |(dot, _)| &self.name[..dot]))
            }
            _ => Some(&self.name),
        }
    }
}

/// See [`Place::Steps`]. As in JavaScript, a list has positions and a `length`.
pub fn walk<'a>(from: Value<'a>, path: &str) -> Option<Value<'a>> {
    path.split('.').try_fold(from, |value, step| match value {
        Value::Object(entries) => entries.get(step.as_bytes()),
        Value::Array(items) if step == "length" => Some(Value::Number(items.count() as f64)),
        Value::Array(mut items) => items.nth(javascript::index(step)? as usize),
        _ => None,
    })
}

/// Where names hold dots themselves, longer ones are tried first.
fn follow<'a>(from: Value<'a>, path: &[u8]) -> Option<Value<'a>> {
    let Value::Object(entries) = from else { return None };
    entries.get(path).or_else(|| {
        memchr::memrchr_iter(b'.', path)
            .find_map(|dot| follow(entries.get(&path[..dot])?, &path[dot + 1..]))
    })
}

/// Whether a path ends early at a list, which has no names.
pub fn meets_list(user: &User, path: &str) -> bool {
    let start = Value::Object(user.properties());
    let mut dots = path.match_indices('.');
    dots.any(|(dot, _)| matches!(follow(start, &path.as_bytes()[..dot]), Some(Value::Array(_))))
}
