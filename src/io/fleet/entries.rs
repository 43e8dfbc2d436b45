//! What is stored in Redis, and how it is read back. An unreadable entry is a miss.
//!
//! A flag is its result's JSON, a set a JSON object of results, and rules their document.

use std::sync::Arc;

use indexmap::IndexMap;
use redis::Cmd;
use serde_json::value::RawValue;

use super::link::{LONG_PATIENCE, Link};
use super::scripts::Lua;
use crate::io::runtime;
use crate::manager::{MAX_RETRY_AFTER, Reply, Shared};
use crate::model::{Failure, FlagResult, Key, Millis};
use crate::rules::RuleSet;

type Text = Option<Vec<u8>>;

/// The answer of `look.lua`.
#[derive(Clone, Default)]
pub struct Found {
    stamp: u64,
    pub busy: bool,
    pause: Option<Millis>,
    set: Text,
    /// For each key asked, its age and its own text, if it is known.
    entries: Vec<Option<(Millis, Text)>>,
}

pub struct FoundRules {
    pub document: Option<(Vec<u8>, Millis)>,
    pub pause: Option<Millis>,
}

impl Found {
    pub fn new(
        (stamp, busy, pause, set, entries): (u64, bool, Millis, Text, Vec<(i64, Text)>),
    ) -> Self {
        let entries = entries.into_iter().map(|(age, text)| Some((age.try_into().ok()?, text)));
        Self { stamp, busy, pause: (pause > 0).then_some(pause), set, entries: entries.collect() }
    }

    pub fn is_fresh(&self, fresh_for: Millis) -> bool {
        self.entries.iter().all(|entry| entry.as_ref().is_some_and(|(age, _)| *age < fresh_for))
    }

    fn set_age(&self) -> Option<Millis> {
        Some(self.entries.first()?.as_ref()?.0)
    }

    pub fn rules(self) -> FoundRules {
        FoundRules {
            pause: self.pause,
            document: self.set_age().zip(self.set).map(|(age, text)| (text, age)),
        }
    }

    pub fn flags(self, keys: Option<&[Key]>) -> Shared {
        let set = self.set.as_deref().and_then(parse_set);
        let Some(keys) = keys else {
            let set = set.map(|set| set.into_iter().collect()).zip(self.set_age());
            return Shared { set, pause: self.pause, ..Shared::default() };
        };
        let flag = |(key, entry): (&Key, Option<(Millis, Text)>)| {
            let (age, text) = entry?;
            let result = match text {
                Some(text) => FlagResult::parse(str::from_utf8(&text).ok()?)?,
                None => set.as_ref()?.get(key).cloned().unwrap_or_else(FlagResult::not_found),
            };
            Some((key.clone(), result, age))
        };
        let flags = keys.iter().zip(self.entries).filter_map(flag).collect();
        Shared { flags, set: None, pause: self.pause }
    }
}

fn parse_set(text: &[u8]) -> Option<IndexMap<Key, FlagResult>> {
    let set: IndexMap<Key, &RawValue> = serde_json::from_slice(text).ok()?;
    set.into_iter().map(|(key, raw)| Some((key, FlagResult::parse(raw.get())?))).collect()
}

/// The right to store what a request brings. Dropping it gives back the lease.
pub struct Receipt {
    link: Arc<Link>,
    names: [String; 3],
    keys: Option<Vec<Key>>,
    keep_for: Millis,
    token: u64,
    stamp: u64,
    holds_lease: bool,
}

impl Receipt {
    pub(super) fn new(
        link: Arc<Link>,
        names: [String; 3],
        keys: Option<&[Key]>,
        keep_for: Millis,
    ) -> Self {
        let (keys, token) = (keys.map(Vec::from), fastrand::u64(..));
        Self { link, names, keys, keep_for, token, stamp: 0, holds_lease: false }
    }

    pub(super) fn look(&self, fresh_for: Millis, lease: Millis) -> Cmd {
        let mut command = Lua::Look.call(&self.names);
        command.arg(fresh_for).arg(lease).arg(self.token).arg(self.keep_for);
        for key in self.keys.iter().flatten() {
            command.arg(&**key);
        }
        command
    }

    pub(super) fn issue(&mut self, found: &Found, holds_lease: bool) {
        (self.stamp, self.holds_lease) = (found.stamp, holds_lease);
    }

    /// The request leaves out keys that the fleet had fresh, so their absence from the reply
    /// says nothing.
    pub fn narrow(&mut self, keys: Option<Vec<Key>>) {
        self.keys = keys;
    }

    pub fn store_flags(
        mut self,
        reply: &Result<Reply, Failure>,
    ) -> impl Future<Output = ()> + use<> {
        let entries = match (reply, &self.keys) {
            (Ok(Reply::Flags { flags, .. }), None) => whole_set(flags).into_iter().collect(),
            (Ok(Reply::Flags { flags, .. }), Some(keys)) => {
                let text = |key: &Key| match flags.iter().find(|(found, _)| found == key) {
                    Some((_, outcome)) => {
                        outcome.as_ref().ok().map(|result| result.json().to_owned())
                    }
                    None => Some(FlagResult::not_found().json().to_owned()),
                };
                keys.iter()
                    .filter_map(|key| Some((format!("flag:{}", &**key), text(key)?)))
                    .collect()
            }
            _ => Vec::new(),
        };
        self.store(entries, reply.as_ref().err())
    }

    pub fn store_rules(
        mut self,
        failure: Option<&Failure>,
        rules: Option<&RuleSet>,
    ) -> impl Future<Output = ()> + use<> {
        let entry =
            rules.filter(|_| failure.is_none()).map(|rules| ("set".into(), rules.text().into()));
        self.store(entry.into_iter().collect(), failure)
    }

    fn store(
        &mut self,
        entries: Vec<(String, String)>,
        failure: Option<&Failure>,
    ) -> impl Future<Output = ()> + use<> {
        let pause = failure.filter(|failure| failure.is_rate_limit()).and_then(|f| f.retry_after);
        let mut command = Lua::Store.call(&self.names);
        command.arg(self.stamp).arg(self.token).arg(self.keep_for);
        command.arg(pause.unwrap_or(0).min(MAX_RETRY_AFTER)).arg(entries);
        self.holds_lease = false;
        let link = self.link.clone();
        async move {
            link.query::<()>(&command, LONG_PATIENCE).await;
        }
    }
}

impl Drop for Receipt {
    fn drop(&mut self) {
        if self.holds_lease {
            runtime::spawn(self.store(Vec::new(), None), drop).detach();
        }
    }
}

/// A set in which a flag failed is not shared: to others the flag would look deleted.
fn whole_set(flags: &[(Key, Result<FlagResult, Failure>)]) -> Option<(String, String)> {
    let member = |(key, outcome): &(Key, Result<FlagResult, Failure>)| {
        Some(format!("{}:{}", serde_json::to_string(key).ok()?, outcome.as_ref().ok()?.json()))
    };
    let members = flags.iter().map(member).collect::<Option<Vec<_>>>()?;
    Some(("set".into(), format!("{{{}}}", members.join(","))))
}
