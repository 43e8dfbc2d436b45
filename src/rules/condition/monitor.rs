//! Noticing, during reads, that users and rules do not fit each other.
//!
//! A read that goes as its rules expect never comes here. No finding holds a user's value.

use std::cell::{Cell, RefCell};

use fnv::FnvHashSet;
use serde::Serialize;

use super::attribute::meets_list;
use super::{Attribute, Check, Place};
use crate::model::{Key, User, Value};

const MAX_PENDING: usize = 100;
/// Many users rightly lack an attribute, so past the first few only a sample is looked into.
const FIRST_ABSENCES: u32 = 100;
const ONE_ABSENCE_IN: u32 = 1000;

#[derive(Debug, Serialize)]
#[serde(untagged, rename_all_fields = "camelCase")]
pub enum Finding {
    Warning {
        flag: Key,
        cause: String,
    },
    /// Only the front has the user's object, and can see if this stands beside `properties`.
    AbsentProperty {
        flag: Key,
        property: Box<str>,
        /// It is the manager's option, and no property.
        is_option: bool,
    },
    /// It may stand in `properties`, where no rule names it.
    AbsentField {
        flag: Key,
        field: Box<str>,
    },
}

#[derive(Clone, Copy, Default)]
struct Absences {
    count: u32,
    /// The last batch of findings for which it was counted, so that one read counts once.
    batch: u32,
}

#[derive(Default)]
pub struct Monitor {
    pending: RefCell<Vec<Finding>>,
    has_findings: Cell<bool>,
    batch: Cell<u32>,
    /// By attribute.
    absences: Box<[Cell<Absences>]>,
    /// The parts of the rules that have had their warning, by address.
    warned: RefCell<FnvHashSet<usize>>,
}

impl Monitor {
    pub(in crate::rules) fn new(attributes: usize) -> Self {
        let absences = vec![Cell::default(); attributes].into();
        Self { absences, batch: Cell::new(1), ..Self::default() }
    }

    #[inline]
    pub fn has_findings(&self) -> bool {
        self.has_findings.get()
    }

    pub fn take_findings(&self) -> Vec<Finding> {
        self.batch.set(self.batch.get().wrapping_add(u32::from(self.has_findings.take())));
        self.pending.take()
    }

    #[inline]
    pub(super) fn absent(&self, flag: &Key, attribute: &Attribute, user: &User) {
        let Some(absences) = self.absences.get(attribute.id) else { return };
        let Absences { count, batch } = absences.get();
        if batch == self.batch.get() {
            return;
        }
        absences.set(Absences { count: count.wrapping_add(1), batch });
        if (count < FIRST_ABSENCES || count.is_multiple_of(ONE_ABSENCE_IN))
            && self.look_for(flag, attribute, user)
        {
            absences.set(Absences { batch: self.batch.get(), ..absences.get() });
        }
    }

    /// Says whether the front is asked to look too.
    #[cold]
    fn look_for(&self, flag: &Key, attribute: &Attribute, user: &User) -> bool {
        let (flag, name) = (flag.clone(), attribute.name());
        match attribute.place() {
            Place::Field(_) | Place::Given(_) => {
                self.push(Finding::AbsentField { flag, field: name.into() })
            }
            Place::Path if meets_list(user, name) => {
                self.warn(&flag, attribute, || {
                    format!(
                        "the path {name:?} meets a list in the user, and paths do not go into \
                         lists; put those values in a property of their own, and match on that"
                    )
                });
                false
            }
            place => {
                let is_option = place == Place::Environment;
                self.push(Finding::AbsentProperty { flag, property: name.into(), is_option })
            }
        }
    }

    /// `is_read` says that the value was used all the same.
    #[cold]
    pub(super) fn wrong_type(&self, flag: &Key, check: &Check, value: Value, is_read: bool) {
        self.warn(flag, &check.operator, || {
            let (name, wanted) = (check.attribute.name(), check.operator.wants());
            let fault = match is_read {
                true => "a number, in which 2.1 and 2.10 are one version".into(),
                false => format!("{} that the rule can never match", kind(value)),
            };
            format!("the user's {name:?} is {fault}; give it as {wanted}, or change the rule")
        });
    }

    pub fn no_id(&self, flag: &Key, rule: &str) {
        self.warn(flag, rule, || {
            format!(
                "the rollout of {rule} was skipped, since the user has no id; \
                 give a \"userId\", an \"email\" or an \"anonymousId\""
            )
        });
    }

    /// The user lacks the attribute that a rollout buckets by, or has no single value in it.
    pub fn no_by(&self, flag: &Key, by: &Attribute, value: Option<Value>) {
        // The attribute's own address is that of its misplacement's warning.
        self.warn(flag, by.name(), || match (by.name(), value) {
            (name, Some(value @ Value::Object(_))) => format!(
                "a rollout is by {name:?}, which is {}, so all such users share one bucket; use \
                 an id inside that object, as in \"{name}.id\"",
                kind(value)
            ),
            (name, _) => format!(
                "a rollout is by {name:?}, which the user lacks, so their own id was used; give \
                 the user {name:?}, or match on {{ \"exists\": true }} for it"
            ),
        });
    }

    fn warn<T: ?Sized>(&self, flag: &Key, part: &T, cause: impl FnOnce() -> String) {
        let address = std::ptr::from_ref(part).addr();
        if !self.warned.borrow().contains(&address)
            && self.pending.borrow().len() < MAX_PENDING
            && self.push(Finding::Warning { flag: flag.clone(), cause: cause() })
        {
            self.warned.borrow_mut().insert(address);
        }
    }

    fn push(&self, finding: Finding) -> bool {
        let mut pending = self.pending.borrow_mut();
        let has_room = pending.len() < MAX_PENDING;
        pending.extend(has_room.then_some(finding));
        self.has_findings.set(true);
        has_room
    }
}

pub(in crate::rules) fn kind(value: Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "a boolean",
        Value::Number(_) => "a number",
        Value::BigInt(_) => "a bigint",
        Value::Text(_) => "a text",
        Value::Array(_) => "a list",
        Value::Object(_) => "an object",
    }
}
