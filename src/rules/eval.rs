//! The evaluator. Reads and explanations run the same code, with different observers.

use fnv::FnvHashMap;

use super::bucket::Bucketing;
use super::condition::{Condition, Context, Input, first_failing};
use super::{Body, Definition, Key, ResultIndex, Rule, RuleSet, Serve, Served};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Result(ResultIndex),
    NotFound,
    /// The document does not name the key.
    Unlisted,
    /// The document names it, but only the server can settle it.
    Remote,
}

/// Is told how an evaluation goes. A rule is named by its place, such as `rules[2]`.
pub trait Observer {
    fn failed(&mut self, _rule: &str, _condition: &Condition, _context: &Context) {}
    fn no_id(&mut self, _rule: &str) {}
    fn drew(&mut self, _bucket: u32, _bucketing: &Bucketing, _context: &Context) {}
    fn matched(&mut self, _rule: &str) {}
    fn unmet(&mut self, _required: &Key) {}
}

impl Observer for () {}

/// Which required flags are on, so that one required by many is evaluated once.
type Memo = FnvHashMap<usize, bool>;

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
        context: &Context<'a>,
        memo: &mut Memo,
    ) -> Option<&'a Key> {
        definition.requires.iter().find_map(|required| match required {
            Ok(at) => (!self.is_on(*at, context, memo)).then(|| &self.flags[*at].key),
            Err(missing) => Some(missing),
        })
    }

    fn is_on<'a>(&'a self, at: usize, context: &Context<'a>, memo: &mut Memo) -> bool {
        if let Some(&on) = memo.get(&at) {
            return on;
        }
        let Body::Rules(definition) = &self.flags[at].body else { return false };
        let dependent = context.flag.replace(&self.flags[at].key);
        let served = match self.unmet(definition, context, memo) {
            Some(_) => definition.fallback,
            None => definition.serve(context, &mut ()),
        };
        context.flag.set(dependent);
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
        if let Some(condition) = first_failing(&self.conditions, context) {
            observer.failed(&self.place, condition, context);
            return None;
        }
        let mut draw = |bucketing: &Bucketing| {
            let bucket = bucketing.bucket(context);
            match bucket {
                Some(bucket) => observer.drew(bucket, bucketing, context),
                None => {
                    context.tell(|monitor, flag| monitor.no_id(flag, &self.place));
                    observer.no_id(&self.place);
                }
            }
            bucket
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
