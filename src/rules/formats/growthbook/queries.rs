//! GrowthBook's conditions and saved groups, as queries.
//!
//! To GrowthBook an operator that it does not know is neither true nor false, and a condition
//! holds only if it would either way. So such a part is compiled as whichever is worse for the
//! whole: false, or true under an odd number of negations.

use std::sync::Arc;

use ahash::HashMap;
use serde_json::Value as Json;

use crate::rules::condition::{Kind, Patterns, Query};

/// Evaluation recurses, so this bounds its stack.
const MAX_DEPTH: usize = 128;
/// Of one condition with its groups written out, which bounds the time of a read.
const MAX_PARTS: usize = 1_000_000;
/// A group that leads back to itself is compiled anew for each way into it.
const MAX_REPEATED_PARTS: usize = 200_000;
/// Where GrowthBook's SDK keeps the remote groups that an application has looked up.
const REMOTE_GROUPS: &str = "__gb_remoteGroupIds";

#[derive(Clone, Default)]
pub struct Notes {
    pub warning: Option<String>,
    /// What Halyard cannot decide.
    pub doubt: Option<String>,
    pub uses_groups: bool,
    parts: usize,
    deepest: usize,
    has_cycle: bool,
}

pub enum Unreadable {
    /// GrowthBook's SDK throws on it, and then takes the whole condition for false.
    Malformed(&'static str),
    PastLimit(&'static str),
}

pub type Read = Result<Query, Unreadable>;

/// How a part stands in its condition.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Stance {
    is_negated: bool,
    /// What Halyard cannot decide counts as whichever is better for the whole.
    is_hopeful: bool,
}

impl Stance {
    pub fn negated(self) -> Self {
        Self { is_negated: !self.is_negated, ..self }
    }
}

pub struct Queries<'g> {
    groups: &'g Json,
    pub(super) patterns: Patterns,
    /// Each with how much deeper it goes than the reference to it.
    conditions: HashMap<(&'g str, Stance), (Query, Notes)>,
    lists: HashMap<&'g str, Query>,
    /// The groups that are being read, from the outermost.
    open: Vec<&'g str>,
    depth: usize,
    repeated_parts: usize,
    notes: Notes,
}

impl<'g> Queries<'g> {
    pub fn new(groups: &'g Json) -> Self {
        let (patterns, conditions, lists, open, notes) = Default::default();
        Self { groups, patterns, conditions, lists, open, depth: 0, repeated_parts: 0, notes }
    }

    /// The error is the cause, in words.
    pub fn read(&mut self, condition: &Json, is_hopeful: bool) -> Result<(Query, Notes), String> {
        (self.open, self.depth, self.notes) = Default::default();
        let query = match self.condition(condition, Stance { is_negated: false, is_hopeful }) {
            Ok(query) => query,
            Err(Unreadable::PastLimit(cause)) => return Err(cause.into()),
            Err(Unreadable::Malformed(what)) => {
                self.notes.warning = Some(format!("expected {what}, so the condition never holds"));
                (self.notes.doubt, self.notes.uses_groups) = (None, true);
                Query::Always(false)
            }
        };
        Ok((query, std::mem::take(&mut self.notes)))
    }

    pub(super) fn warn(&mut self, cause: String) {
        self.notes.warning.get_or_insert(cause);
    }

    pub(super) fn unknown(&mut self, what: String, stance: Stance) -> Query {
        self.warn(format!("{what} is unknown, so no user matches by it"));
        Query::Always(stance.is_negated)
    }

    pub(super) fn undecidable(&mut self, cause: String, stance: Stance) -> Query {
        self.notes.doubt.get_or_insert(cause);
        Query::Always(stance.is_negated != stance.is_hopeful)
    }

    fn count(&mut self, parts: usize, levels: usize) -> Result<(), Unreadable> {
        self.notes.parts += parts;
        self.notes.deepest = self.notes.deepest.max(self.depth + levels);
        match (self.notes.parts > MAX_PARTS, self.notes.deepest > MAX_DEPTH) {
            (true, _) => Err(Unreadable::PastLimit("a condition has over a million parts")),
            (_, true) => Err(Unreadable::PastLimit("a condition is nested past 128 levels")),
            _ => Ok(()),
        }
    }

    /// Reads a part that is one level down.
    pub(super) fn nested(&mut self, read: impl FnOnce(&mut Self) -> Read) -> Read {
        self.count(1, 1)?;
        self.depth += 1;
        let query = read(self);
        self.depth -= 1;
        query
    }

    pub(super) fn condition(&mut self, condition: &Json, stance: Stance) -> Read {
        let entries =
            condition.as_object().ok_or(Unreadable::Malformed("a condition to be an object"))?;
        let parts = entries.iter().map(|(name, operand)| {
            self.nested(|this| match &**name {
                "$and" => Ok(all(this.conditions(operand, stance)?)),
                "$or" => Ok(any(this.conditions(operand, stance)?)),
                "$nor" => Ok(any(this.conditions(operand, stance.negated())?).negated()),
                "$not" => Ok(this.condition(operand, stance.negated())?.negated()),
                "$savedGroup" => this.saved_group(operand, stance),
                path => Ok(Query::At(path.into(), this.test(operand, stance)?.into())),
            })
        });
        parts.collect::<Result<_, _>>().map(all)
    }

    fn conditions(&mut self, list: &Json, stance: Stance) -> Result<Vec<Query>, Unreadable> {
        let list = list.as_array().ok_or(Unreadable::Malformed("a list of conditions"))?;
        list.iter().map(|condition| self.condition(condition, stance)).collect()
    }

    pub(super) fn group(&mut self, id: &str) -> Option<(&'g str, &'g Json)> {
        self.notes.uses_groups = true;
        self.groups.as_object()?.get_key_value(id).map(|(id, group)| (&**id, group))
    }

    /// The members of a group that lists them. Every use shares one set.
    pub(super) fn members(&mut self, id: &'g str, values: &[Json]) -> Query {
        self.lists.entry(id).or_insert_with(|| super::operators::is_in(values)).clone()
    }

    fn saved_group(&mut self, reference: &Json, stance: Stance) -> Read {
        let nobody = Ok(Query::Always(false));
        let own_attribute = reference.get("attributeKey");
        let id = reference["id"].as_str().filter(|_| own_attribute.is_none_or(Json::is_string));
        let Some((id, group)) = id.and_then(|id| self.group(id)).filter(|g| g.1.is_object()) else {
            self.warn(format!("the saved group {} is not in the payload", reference["id"]));
            return nobody;
        };
        let attribute = own_attribute.unwrap_or(&group["attributeKey"]);
        match (group["type"].as_str(), attribute.as_str(), group["values"].as_array()) {
            (Some("list"), Some(path), Some(values)) => {
                Ok(Query::At(path.into(), self.members(id, values).into()))
            }
            (Some("condition"), ..) if group["condition"].is_object() => {
                self.condition_group(id, &group["condition"], stance)
            }
            (Some("remote"), ..) if *attribute == group["attributeKey"] => {
                let cause = format!(
                    "the saved group {id:?} is remote, and Halyard knows a user's remote groups \
                     only from the property {REMOTE_GROUPS:?}"
                );
                let untold = vec![Query::Is(Kind::List).negated(), self.undecidable(cause, stance)];
                let listed = Query::AnyItem(Query::one_of(&[id.into()]).into());
                let query = Query::Any(vec![listed, Query::All(untold)]);
                Ok(Query::At(REMOTE_GROUPS.into(), query.into()))
            }
            (Some("list" | "condition" | "remote"), ..) => nobody,
            _ => Ok(self.unknown(format!("the type of the saved group {id:?}"), stance)),
        }
    }

    fn condition_group(&mut self, id: &'g str, condition: &Json, stance: Stance) -> Read {
        if self.open.contains(&id) {
            self.notes.has_cycle = true;
            return Ok(Query::Always(false));
        }
        let (query, inner) = match self.conditions.get(&(id, stance)) {
            Some(known) => known.clone(),
            None => self.read_group(id, condition, stance)?,
        };
        let notes = &mut self.notes;
        notes.warning = notes.warning.take().or(inner.warning);
        notes.doubt = notes.doubt.take().or(inner.doubt);
        notes.has_cycle |= inner.has_cycle;
        self.count(inner.parts, inner.deepest).map(|()| query)
    }

    fn read_group(
        &mut self,
        id: &'g str,
        condition: &Json,
        stance: Stance,
    ) -> Result<(Query, Notes), Unreadable> {
        let outer = std::mem::take(&mut self.notes);
        self.open.push(id);
        let query = self.condition(condition, stance);
        self.open.pop();
        let mut notes = std::mem::replace(&mut self.notes, outer);
        notes.deepest = notes.deepest.saturating_sub(self.depth);
        let group = (Query::Group(id.into(), Arc::new(query?)), notes);
        if !group.1.has_cycle {
            self.conditions.insert((id, stance), group.clone());
            return Ok(group);
        }
        self.repeated_parts += condition.to_string().len() / 16 + 1;
        let too_many = Unreadable::PastLimit("too many saved groups lead back to themselves");
        if self.repeated_parts > MAX_REPEATED_PARTS { Err(too_many) } else { Ok(group) }
    }
}

pub fn all(mut parts: Vec<Query>) -> Query {
    if parts.len() == 1 { parts.remove(0) } else { Query::All(parts) }
}

/// With no choices it holds.
fn any(parts: Vec<Query>) -> Query {
    if parts.is_empty() { Query::Always(true) } else { Query::Any(parts) }
}
