//! The evaluator. Reads and explanations run the same code, with different observers.

use fnv::FnvHashMap;

use super::bucket::Bucketing;
use super::condition::{Assignment, Condition, Context, Input, first_failing};
use super::graph::MAX_DEPTH;
use super::{
    Body, Definition, Key, Prerequisite, ResultIndex, Rule, RuleSet, Serve, Served, Variation,
};
use crate::model::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Result(ResultIndex),
    NotFound,
    /// The document does not name the key.
    Unlisted,
    /// The document names it, but only the server can settle it.
    Remote,
}

impl Verdict {
    #[inline]
    pub fn result(self) -> Option<ResultIndex> {
        if let Self::Result(at) = self { Some(at) } else { None }
    }
}

/// Is told how an evaluation goes. A rule is named by its place, such as `rules[2]`.
pub trait Observer {
    fn failed(&mut self, _rule: &str, _condition: &Condition, _context: &Context) {}
    fn no_id(&mut self, _rule: &str, _bucketing: &Bucketing) {}
    fn drew(&mut self, _bucket: u32, _bucketing: &Bucketing, _context: &Context) {}
    fn matched(&mut self, _rule: &str) {}
    fn unmet(&mut self, _required: &Key) {}
    fn unmet_in(&mut self, _rule: &str, _required: &Key) {}
}

impl Observer for () {}

/// What the flags that one read depends on have given, so that each is evaluated once.
#[derive(Default)]
struct Memo {
    /// `None` while the flag is being evaluated.
    served: FnvHashMap<usize, Option<Served>>,
    depth: u32,
}

impl RuleSet {
    #[inline]
    pub fn evaluate(&self, key: &[u8], input: &Input, observer: &mut impl Observer) -> Verdict {
        self.position(key).map_or(Verdict::Unlisted, |at| self.evaluate_at(at, input, observer))
    }

    #[inline]
    pub fn evaluate_at(&self, at: usize, input: &Input, observer: &mut impl Observer) -> Verdict {
        let Some(flag) = self.flags.get(at) else { return Verdict::Unlisted };
        match &flag.body {
            Body::Absent => Verdict::NotFound,
            Body::Remote => Verdict::Remote,
            Body::Broken(result) => Verdict::Result(*result),
            Body::Rules(definition) => {
                let context = Context::new(input, &flag.key, &self.segments);
                let served = match definition.is_dependent {
                    false => definition.serve(&context, observer),
                    true => self.serve_once(at, &context, observer, &mut Memo::default()),
                };
                Verdict::Result(served.result)
            }
        }
    }

    /// Compiling refuses a flag file's cycles and long chains. Those of prerequisites count only
    /// for a user whose evaluation reaches them.
    #[inline(never)]
    fn serve_once<'a>(
        &'a self,
        at: usize,
        context: &Context<'a>,
        observer: &mut impl Observer,
        memo: &mut Memo,
    ) -> Served {
        let flag = &self.flags[at];
        let definition = match (&flag.body, memo.served.get(&at), &self.outcomes) {
            (_, Some(Some(served)), _) => return *served,
            (_, Some(None), Some(outcomes)) => return outcomes.cyclic,
            (_, _, Some(outcomes)) if memo.depth > MAX_DEPTH => return outcomes.past_limits,
            (Body::Rules(definition), ..) => definition,
            (Body::Broken(result), ..) => return Served::failed(*result),
            // No format that has these has dependencies.
            (Body::Absent | Body::Remote, ..) => return Served::failed(0),
        };
        let dependent = context.flag.replace(&flag.key);
        memo.served.insert(at, None);
        memo.depth += 1;
        let served = self.serve_dependent(definition, context, observer, memo);
        memo.depth -= 1;
        memo.served.insert(at, Some(served));
        context.flag.set(dependent);
        served
    }

    fn serve_dependent<'a>(
        &'a self,
        definition: &'a Definition,
        context: &Context<'a>,
        observer: &mut impl Observer,
        memo: &mut Memo,
    ) -> Served {
        for required in &definition.requires {
            observer.unmet(match required {
                Ok(at) if self.serve_once(*at, context, &mut (), memo).enabled => continue,
                Ok(at) => &self.flags[*at].key,
                Err(missing) => missing,
            });
            return definition.fallback;
        }
        'rules: for rule in &definition.rules {
            for prerequisite in &rule.prerequisites {
                let outcome = match self.meets(prerequisite, context, memo) {
                    Ok(true) => continue,
                    Ok(false) => prerequisite.otherwise,
                    Err(spreading) => Some(spreading),
                };
                let Some(served) = outcome else {
                    observer.unmet_in(&rule.place, &prerequisite.key);
                    continue 'rules;
                };
                observer.unmet(&prerequisite.key);
                return served;
            }
            if let Some(served) = rule.apply(context, observer) {
                observer.matched(&rule.place);
                return served;
            }
        }
        definition.fallback
    }

    /// The error is what the flag gives instead.
    fn meets<'a>(
        &'a self,
        Prerequisite { flag, query, .. }: &Prerequisite,
        context: &Context<'a>,
        memo: &mut Memo,
    ) -> Result<bool, Served> {
        let Some((at, outcomes)) = flag.zip(self.outcomes.as_ref()) else {
            return Ok(query.holds(Value::Null));
        };
        match self.serve_once(at, context, &mut (), memo) {
            served if served.spreads => Err(served),
            served => Ok(query.holds(outcomes.shown(served.result).ok_or(outcomes.past_limits)?)),
        }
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
        if let Some(condition) = first_failing(&self.conditions, context) {
            observer.failed(&self.place, condition, context);
            return None;
        }
        for gate in &self.gates {
            let bucket = self.draw(&gate.bucketing, context, observer)?;
            gate.ranges.iter().find(|range| range.contains(&bucket))?;
        }
        match &self.serve {
            Serve::One(served) => Some(*served),
            other => self.choose(other, context, observer),
        }
    }

    #[inline(never)]
    fn choose(
        &self,
        serve: &Serve,
        context: &Context,
        observer: &mut impl Observer,
    ) -> Option<Served> {
        match serve {
            Serve::One(served) => Some(*served),
            Serve::Split(bucketing, arms) => {
                let bucket = self.draw(bucketing, context, observer)?;
                arms.iter().find(|(bound, _)| bucket < *bound).or(arms.last()).map(|arm| arm.1)
            }
            Serve::Experiment(bucketing, variations) => {
                let bucket = self.draw(bucketing, context, observer)?;
                let variation = variations.iter().find(|v| v.buckets.contains(&bucket))?;
                variation.assign(bucketing, context);
                (!variation.passes_through).then_some(variation.served)
            }
            Serve::First(rules) => {
                let rule =
                    rules.iter().find(|r| first_failing(&r.conditions, context).is_none())?;
                self.choose(&rule.serve, context, observer)
            }
        }
    }

    #[inline(always)]
    fn draw(
        &self,
        bucketing: &Bucketing,
        context: &Context,
        observer: &mut impl Observer,
    ) -> Option<u32> {
        let bucket = bucketing.bucket(context);
        match bucket {
            Some(bucket) => observer.drew(bucket, bucketing, context),
            None => {
                if bucketing.takes_any_id() {
                    context.tell(|monitor, flag| monitor.no_id(flag, &self.place));
                }
                observer.no_id(&self.place, bucketing);
            }
        }
        bucket
    }
}

impl Variation {
    fn assign(&self, bucketing: &Bucketing, context: &Context) {
        if let (Some(assignments), Bucketing::GrowthBook(hash)) =
            (context.input.assignments, bucketing)
            && !self.served.spreads
        {
            assignments.borrow_mut().push(Assignment {
                flag: context.flag.get().clone(),
                result: self.served.result,
                hash_value: String::from_utf8_lossy(&hash.id(context).unwrap_or_default()).into(),
                fingerprint: self.fingerprint,
            });
        }
    }
}
