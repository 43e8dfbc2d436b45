//! What a rule names in a user.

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
        Self { name: name.into(), place, id: 0 }
    }

    pub fn field(field: Field) -> Self {
        Self::named(field.name())
    }

    pub fn property(name: &str) -> Self {
        Self { name: name.into(), place: Place::Property, id: 0 }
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
        }
    }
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
