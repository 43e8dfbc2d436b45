//! Looking at a manager without changing it.

use indexmap::IndexMap;
use serde::Serialize;

use super::known::KnownFlags;
use super::{Manager, Polling, ResultRef, Settings, Stats};
use crate::model::{DocumentFault, Failure, Key, Millis, Time, UserKey, WorkId};
use crate::rules::{CatalogEntry, Problem, RuleSet, Trace, closest};

#[derive(Debug, Serialize)]
pub struct Explanation {
    result: Option<ResultRef>,
    source: &'static str,
    age: Option<Millis>,
    #[serde(flatten)]
    trace: Trace,
}

/// All that is wrong with the rules.
#[derive(Debug, Serialize)]
pub struct Diagnosis {
    problems: Vec<Problem>,
    warnings: Vec<Problem>,
    /// Why the document as a whole cannot be used.
    fatal: Option<DocumentFault>,
}

impl Manager {
    pub fn settings(&self) -> &Settings {
        &self.cx.settings
    }

    pub fn has_fixed_rules(&self) -> bool {
        self.cx.capabilities.rules == Some(Polling::Never)
    }

    pub fn stats(&self) -> Stats {
        let cache = self.remote.cache();
        Stats {
            evictions: self.cx.stats.evictions + cache.evictions(),
            cache_size: cache.len(),
            in_flight: self.remote.in_flight() + usize::from(self.local.load_id().is_some()),
            ..self.cx.stats
        }
    }

    pub fn last_error(&self) -> Option<&Failure> {
        self.cx.outbox.last_error()
    }

    pub fn diagnose(&self, now: Time) -> Diagnosis {
        let problems = self.local.problems().to_vec();
        let fatal = self.last_error().filter(|_| problems.is_empty()).map(Failure::document_fault);
        Diagnosis { problems, warnings: self.local.warnings(now).cloned().collect(), fatal }
    }

    pub fn catalog(&self, now: Time) -> Vec<CatalogEntry> {
        self.local.rules().map(|rules| rules.catalog(now.wall)).unwrap_or_default()
    }

    /// The key that `key` may be a slip for, among `others` and the flags known to exist.
    pub fn nearest_key<'a>(&'a self, key: &str, others: &'a [Key]) -> Option<&'a str> {
        let from_rules = self.local.rules().into_iter().flat_map(RuleSet::keys);
        let known = from_rules.chain(self.remote.cache().recent_keys()).chain(others);
        closest(key, &known.map(|known| &**known).filter(|known| *known != key).collect::<Vec<_>>())
    }

    /// The request that a read has begun since the last call.
    pub fn take_begun_request(&mut self) -> Option<WorkId> {
        self.cx.outbox.begun_request.take()
    }

    #[inline]
    pub fn default_user(&self) -> &UserKey {
        self.remote.default_user()
    }

    /// The key of a flag of the rules in force.
    #[inline]
    pub fn key_at(&self, position: usize) -> Option<&Key> {
        self.local.rules()?.key_at(position)
    }

    /// The user that a call wrote, or the default one if it wrote none.
    pub fn user_key(&self, bytes: &[u8]) -> Option<UserKey> {
        match bytes {
            [] => Some(self.default_user().clone()),
            bytes => self.cx.capabilities.user_key(bytes),
        }
    }

    /// Every user that an invalidation could concern.
    pub fn users(&self) -> impl Iterator<Item = &UserKey> {
        self.remote.users()
    }

    /// Whether the reply to this request may still be stored, here or in the shared cache.
    pub fn may_store(&self, id: WorkId) -> bool {
        self.remote.may_store(id)
    }

    /// Whether this attempt is the one that the manager waits for.
    pub fn expects_load(&self, id: WorkId, attempt: u32) -> bool {
        self.local.expects_load(id, attempt)
    }

    /// The default user's flags as they stand.
    pub fn memory(&self, now: Time) -> Vec<(Key, ResultRef)> {
        let Self { cx, local, remote } = self;
        let user = remote.default_user();
        let mut flags = IndexMap::new();
        if !local.is_complete() {
            flags.extend(remote.memory(cx, now).flags().map(|(key, result)| (key.clone(), result)));
        }
        for key in local.rules().into_iter().flat_map(RuleSet::keys) {
            flags.extend(local.get(key, user, now).map(|result| (key.clone(), result)));
        }
        flags.into_iter().filter(|(_, result)| *result != ResultRef::UNKNOWN).collect()
    }

    pub fn explain(&self, key: &Key, user: &UserKey, now: Time) -> Explanation {
        let Self { cx, local, remote } = self;
        let mut trace = Trace::default();
        let from_rules = local.explain(key, user, &mut trace, now);
        let found = from_rules.map(|(result, at)| (result, at, "rules")).or_else(|| {
            let cached = remote.cache().peek(user.bytes(), key.as_bytes())?;
            Some((cached.serve(&cx.settings, now)?, cached.stamp.at(), "cache"))
        });
        Explanation {
            result: found.map(|(result, ..)| result),
            source: found.map_or("none", |(.., source)| source),
            age: found.map(|(_, at, _)| now.since(at)),
            trace,
        }
    }
}
