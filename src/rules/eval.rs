//! The evaluator. Reads and explanations run the same code, with different observers.

use fnv::FnvHashMap;
use serde::Serialize;

use super::bucket::Bucketing;
use super::condition::Context;
use super::{Body, Definition, Key, ResultIndex, Rule, RuleSet, Serve, Served};
use crate::model::User;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Result(ResultIndex),
    NotFound,
    /// The document does not name the key.
    Unlisted,
    /// The document names it, but only the server can settle it.
    Remote,
}

pub trait Observer {
    fn bucket(&mut self, _percentage: impl FnOnce() -> f64) {}
    fn matched(&mut self, _place: &str) {}
    fn unmet(&mut self, _required: &Key) {}
}

impl Observer for () {}

/// How an evaluation went.
#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Trace {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule: Option<String>,
    /// The last bucket that was drawn.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bucket: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unmet_requirement: Option<Key>,
}

impl Observer for Trace {
    fn bucket(&mut self, percentage: impl FnOnce() -> f64) {
        self.bucket = Some(percentage());
    }

    fn matched(&mut self, place: &str) {
        self.rule = Some(place.into());
    }

    fn unmet(&mut self, required: &Key) {
        self.unmet_requirement = Some(required.clone());
    }
}

/// Which required flags are on, so that one required by many is evaluated once.
type Memo = FnvHashMap<usize, bool>;

impl RuleSet {
    #[inline]
    pub fn evaluate(
        &self,
        key: &[u8],
        user: &User,
        environment: Option<&str>,
        observer: &mut impl Observer,
    ) -> Verdict {
        let Some(flag) = self.flag(key) else { return Verdict::Unlisted };
        match &flag.body {
            Body::Absent => Verdict::NotFound,
            Body::Remote => Verdict::Remote,
            Body::Broken(result) => Verdict::Result(*result),
            Body::Rules(definition) => {
                let context = Context { user, environment };
                if !definition.requires.is_empty()
                    && let Some(unmet) = self.unmet(definition, &context, &mut Memo::default())
                {
                    observer.unmet(unmet);
                    return Verdict::Result(definition.fallback.result);
                }
                Verdict::Result(definition.serve(&context, observer).result)
            }
        }
    }

    /// The first required flag that is off. Compiling has refused cycles and long chains, which
    /// bounds this recursion.
    fn unmet<'a>(
        &'a self,
        definition: &'a Definition,
        context: &Context,
        memo: &mut Memo,
    ) -> Option<&'a Key> {
        definition.requires.iter().find_map(|required| match required {
            Ok(at) => (!self.is_on(*at, context, memo)).then(|| &self.flags[*at].key),
            Err(missing) => Some(missing),
        })
    }

    fn is_on(&self, at: usize, context: &Context, memo: &mut Memo) -> bool {
        if let Some(&on) = memo.get(&at) {
            return on;
        }
        let Body::Rules(definition) = &self.flags[at].body else { return false };
        let served = match self.unmet(definition, context, memo) {
            Some(_) => definition.fallback,
            None => definition.serve(context, &mut ()),
        };
        memo.insert(at, served.enabled);
        served.enabled
    }
}

impl Definition {
    #[inline(always)]
    fn serve(&self, context: &Context, observer: &mut impl Observer) -> Served {
        for rule in &self.rules {
            if let Some(served) = rule.apply(context, observer) {
                observer.matched(&rule.place);
                return served;
            }
        }
        self.fallback
    }
}

impl Rule {
    #[inline(always)]
    fn apply(&self, context: &Context, observer: &mut impl Observer) -> Option<Served> {
        for condition in &self.conditions {
            if !condition.holds(context) {
                return None;
            }
        }
        let mut draw = |bucketing: &Bucketing| {
            let bucket = bucketing.bucket(context)?;
            observer.bucket(|| bucketing.as_percentage(bucket));
            Some(bucket)
        };
        if let Some((bucketing, bound)) = &self.gate
            && draw(bucketing)? >= *bound
        {
            return None;
        }
        match &self.serve {
            Serve::One(served) => Some(*served),
            Serve::Split(bucketing, arms) => {
                let bucket = draw(bucketing)?;
                arms.iter().find(|(bound, _)| bucket < *bound).or(arms.last()).map(|arm| arm.1)
            }
        }
    }
}
