//! From a query of all the attributes to conditions, each of which names its attribute.

use std::sync::Arc;

use ahash::HashMap;
use serde_json::Value as Json;

use crate::model::Field;
use crate::rules::condition::{Attribute, Condition, Place, Query, Segment, javascript};

/// A user's fields are attributes too, unless a property has the name.
fn attribute(name: &str, otherwise: Place) -> Attribute {
    const FIELDS: &[Field] = &Field::ALL;
    let place = match FIELDS.iter().find(|field| field.name() == name) {
        Some(field) => Place::PropertyOr(std::slice::from_ref(field)),
        None if name == "id" => Place::PropertyOr(&[Field::UserId, Field::AnonymousId]),
        None if name.contains('.') => otherwise,
        None => Place::Property,
    };
    Attribute::new(name, place)
}

/// Unlike a condition's, its name is no path.
pub fn hash_attribute(name: Option<&Json>) -> Attribute {
    attribute(&name.map_or_else(|| "id".into(), javascript::string_of), Place::Property)
}

/// The saved groups that rules use.
#[derive(Default)]
pub struct Segments {
    list: Vec<Segment>,
    /// By the address of a group's query, which is kept so that no other gets it.
    positions: HashMap<usize, (usize, Arc<Query>)>,
}

impl Segments {
    pub fn into_list(self) -> Vec<Segment> {
        self.list
    }

    /// All of them must hold.
    pub fn lower(&mut self, query: &Query) -> Vec<Condition> {
        vec![match query {
            Query::Always(true) => return Vec::new(),
            Query::All(parts) => return parts.iter().flat_map(|part| self.lower(part)).collect(),
            Query::Any(parts) => {
                Condition::Any(parts.iter().map(|part| self.lower(part)).collect())
            }
            Query::Not(inner) => Condition::Not(self.lower(inner)),
            Query::Group(name, inner) => Condition::Segment(self.position(name, inner)),
            Query::At(path, inner) => {
                Condition::query(attribute(path, Place::Steps), "its condition", (**inner).clone())
            }
            _ => Condition::never(),
        }]
    }

    fn position(&mut self, name: &str, query: &Arc<Query>) -> usize {
        let address = Arc::as_ptr(query).addr();
        if let Some((at, _)) = self.positions.get(&address) {
            return *at;
        }
        let conditions = self.lower(query);
        self.positions.insert(address, (self.list.len(), query.clone()));
        self.list.push(Segment { name: name.into(), conditions });
        self.list.len() - 1
    }
}
