//! Looking at a manager without changing it.

use serde::Serialize;

use super::{Manager, ResultRef, Stats, View};
use crate::model::{Failure, Key, Millis, Time, UserKey};
use crate::rules::{Problem, Trace};

#[derive(Debug, Serialize)]
pub struct Explanation {
    result: Option<ResultRef>,
    source: &'static str,
    age: Option<Millis>,
    #[serde(flatten)]
    trace: Trace,
}

impl Manager {
    pub fn stats(&self) -> Stats {
        Stats {
            evictions: self.cache.evictions,
            cache_size: self.cache.len(),
            in_flight: self.flights.len() + usize::from(self.local.load.is_some()),
            ..self.stats
        }
    }

    pub fn last_error(&self) -> Option<&Failure> {
        self.error.as_ref().or(self.local.error.as_ref()).or(self.audit.error.as_ref())
    }

    /// Every problem of the rules in force.
    pub fn problems(&self) -> &[Problem] {
        self.local.rules.as_ref().map_or(&[], |rules| rules.set.problems())
    }

    /// The default user's flags as they stand, with [`ResultRef::UNKNOWN`] for those not known.
    pub fn memory(&self, now: Time) -> View {
        let user = self.cache.default_user();
        let local = self.local_view(user).filter(|_| self.is_self_sufficient());
        local.unwrap_or_else(|| self.last_good_view(user, None, ResultRef::UNKNOWN, now))
    }

    pub fn explain(&self, key: &Key, user: &UserKey, now: Time) -> Explanation {
        let mut trace = Trace::default();
        let local = self.evaluate(key.as_bytes(), &user.user(), &mut trace);
        let local = local.zip(self.local.rules.as_ref()).map(|(r, rules)| (r, rules.at, "rules"));
        let found = local.or_else(|| {
            let cached = self.cache.peek(user.bytes(), key.as_bytes())?;
            Some((cached.serve(&self.settings, now)?, cached.stamp.at, "cache"))
        });
        Explanation {
            result: found.map(|(result, ..)| result),
            source: found.map_or("none", |(.., source)| source),
            age: found.map(|(_, at, _)| now.since(at)),
            trace,
        }
    }
}
