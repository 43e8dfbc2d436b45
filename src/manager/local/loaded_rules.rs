use std::sync::Arc;

use crate::manager::context::Context;
use crate::manager::messages::ResultRef;
use crate::manager::results::{Interned, Results};
use crate::model::{FlagResult, Key, Time, User};
use crate::rules::{Observer, Problem, ResultIndex, RuleSet, Verdict};

/// Rules, with every result that they can give already known to the front.
pub struct LoadedRules {
    set: Arc<RuleSet>,
    results: Vec<Interned>,
    /// When the source last confirmed them.
    confirmed_at: Time,
}

impl LoadedRules {
    pub fn new(set: Arc<RuleSet>, at: Time, results: &mut Results) -> Self {
        let results = set.results().iter().map(|result| results.intern(result.clone())).collect();
        Self { set, results, confirmed_at: at }
    }

    /// Every evaluation passes here: reads, views, `explain` and the self-check.
    #[inline]
    pub fn evaluate(
        &self,
        cx: &Context,
        key: &[u8],
        user: &User,
        observer: &mut impl Observer,
    ) -> Verdict {
        self.set.evaluate(key, user, cx.settings.environment.as_deref(), observer)
    }

    #[inline]
    pub fn reference(&self, at: ResultIndex) -> Option<ResultRef> {
        self.results.get(at as usize).map(Interned::reference)
    }

    pub fn result(&self, at: ResultIndex) -> Option<&FlagResult> {
        self.set.results().get(at as usize)
    }

    pub fn keys(&self) -> &Arc<[Key]> {
        self.set.keys()
    }

    pub fn definition(&self, key: &Key) -> Option<&str> {
        self.set.definition(key)
    }

    pub fn problems(&self) -> &[Problem] {
        self.set.problems()
    }

    pub fn is_complete(&self) -> bool {
        self.set.is_complete()
    }

    pub fn differs_from(&self, other: &RuleSet) -> bool {
        self.set.text() != other.text()
    }

    pub fn confirmed_at(&self) -> Time {
        self.confirmed_at
    }

    pub fn confirm(&mut self, at: Time) {
        self.confirmed_at = at;
    }
}
