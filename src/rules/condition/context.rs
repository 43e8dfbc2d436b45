//! One evaluation's input, and what it has worked out so far.

use std::cell::{Cell, RefCell};

use serde::Serialize;
use smallvec::SmallVec;

use super::{Attribute, Monitor, Segment};
use crate::model::{Key, Millis, User, Value};

/// Everything but the rules that a result depends on.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub user: &'a User<'a>,
    pub environment: Option<&'a str>,
    /// The wall clock.
    pub now: Millis,
    /// Only an application's own reads are monitored.
    pub monitor: Option<&'a Monitor>,
    /// Decides the rollouts that are by chance.
    pub chance: u64,
    /// Collects the experiments that the user is put in.
    pub assignments: Option<&'a RefCell<Vec<Assignment>>>,
}

impl<'a> Input<'a> {
    pub fn new(user: &'a User<'a>, environment: Option<&'a str>, now: Millis) -> Self {
        Self { user, environment, now, monitor: None, chance: 0, assignments: None }
    }
}

/// A user's place in an experiment, of the flag that was read or of one that it depends on.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Assignment {
    pub flag: Key,
    /// The position of the variation's result.
    pub result: u32,
    /// The value that the user was bucketed by.
    pub hash_value: String,
    /// The same for this variation of this experiment in any version of the rules.
    #[serde(skip)]
    pub fingerprint: u64,
}

pub struct Context<'a> {
    pub input: &'a Input<'a>,
    /// The flag whose rules are being tried.
    pub flag: Cell<&'a Key>,
    segments: &'a [Segment],
    /// By segment, so that one which many others use is evaluated once.
    memberships: RefCell<SmallVec<[Option<bool>; 16]>>,
}

impl<'a> Context<'a> {
    #[inline(always)]
    pub fn new(input: &'a Input<'a>, flag: &'a Key, segments: &'a [Segment]) -> Self {
        Self { input, flag: Cell::new(flag), segments, memberships: RefCell::default() }
    }

    /// The attribute's value. A `null` is given as it is.
    #[inline(always)]
    pub fn value(&self, attribute: &Attribute) -> Option<Value<'a>> {
        let value = attribute.of(self.input.user, self.input.environment);
        if value.is_none() {
            self.tell(|monitor, flag| monitor.absent(flag, attribute, self.input.user));
        }
        value
    }

    #[inline(always)]
    pub fn tell(&self, news: impl FnOnce(&Monitor, &Key)) {
        if let Some(monitor) = self.input.monitor {
            news(monitor, self.flag.get());
        }
    }

    pub fn segment(&self, at: usize) -> &'a Segment {
        &self.segments[at]
    }

    pub(super) fn in_segment(&self, at: usize, evaluate: impl FnOnce(&Segment) -> bool) -> bool {
        if let Some(&Some(known)) = self.memberships.borrow().get(at) {
            return known;
        }
        let is_member = evaluate(self.segment(at));
        let mut memberships = self.memberships.borrow_mut();
        if memberships.len() <= at {
            memberships.resize(at + 1, None);
        }
        memberships[at] = Some(is_member);
        is_member
    }
}
