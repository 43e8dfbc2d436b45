//! What is stored in Redis, and how it is read back. An unreadable entry is a miss.
//!
//! A flag is its result's JSON, a set a JSON object of results, and rules their document.

use indexmap::IndexMap;
use serde_json::value::RawValue;

use crate::manager::SharedFlags;
use crate::model::{Failure, FlagResult, Key, Millis};

type Text = Vec<u8>;
type Flags = [(Key, Result<FlagResult, Failure>)];

/// A field of a hash, and its text.
pub type Entry = (String, Text);

/// A flag's key, its age, and its text unless it is in the set.
type Single = (Text, Millis, Option<Text>);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Lease {
    #[default]
    NotNeeded,
    Ours,
    Theirs,
}

/// The answer of `lookup.lua`.
#[derive(Clone, Default)]
pub struct LookupReply {
    pub stamp: u64,
    pub lease: Lease,
    pub pause: Option<Millis>,
    /// Its age and its text.
    pub set: Option<(Millis, Text)>,
    singles: Vec<Single>,
}

impl LookupReply {
    pub fn new(
        (stamp, lease, pause, set, singles): (u64, u8, Millis, Option<(Millis, Text)>, Vec<Single>),
    ) -> Self {
        let lease = match lease {
            1 => Lease::Ours,
            2 => Lease::Theirs,
            _ => Lease::NotNeeded,
        };
        Self { stamp, lease, pause: (pause > 0).then_some(pause), set, singles }
    }

    pub fn flags(self, whole: bool) -> SharedFlags {
        let set = self.set.and_then(|(age, text)| Some((parse_set(&text)?, age)));
        let flag = |(key, age, text): Single| {
            let result = match text {
                Some(text) => FlagResult::parse(str::from_utf8(&text).ok()?)?,
                None => {
                    set.as_ref()?.0.get(&key[..]).cloned().unwrap_or_else(FlagResult::not_found)
                }
            };
            Some((Key::from_bytes(&key), result, age))
        };
        let flags: Vec<_> = self.singles.into_iter().filter_map(flag).collect();
        let Some((mut set, age)) = set.filter(|_| whole) else {
            return SharedFlags { flags, set: None, pause: self.pause };
        };
        // The newer flags go into the set, which stays as old as it is.
        set.extend(flags.into_iter().map(|(key, result, _)| (key, result)));
        let set = set.into_iter().filter(|(_, result)| !result.is_not_found()).collect();
        SharedFlags { flags: Vec::new(), set: Some((set, age)), pause: self.pause }
    }
}

fn parse_set(text: &[u8]) -> Option<IndexMap<Key, FlagResult>> {
    let set: IndexMap<Key, &RawValue> = serde_json::from_slice(text).ok()?;
    set.into_iter().map(|(key, raw)| Some((key, FlagResult::parse(raw.get())?))).collect()
}

pub fn document(text: Text) -> Entry {
    ("set".into(), text)
}

/// A set in which a flag failed is not shared: to others the flag would look deleted.
pub fn whole_set(flags: &Flags) -> Option<Entry> {
    let member = |(key, outcome): &(Key, Result<FlagResult, Failure>)| {
        Some(format!("{}:{}", serde_json::to_string(key).ok()?, outcome.as_ref().ok()?.json()))
    };
    let members = flags.iter().map(member).collect::<Option<Vec<_>>>()?;
    Some(document(format!("{{{}}}", members.join(",")).into()))
}

/// One flag that was asked for, unless it failed.
pub fn single(key: &Key, flags: &Flags) -> Option<Entry> {
    let found = flags.iter().find(|(found, _)| found == key);
    let result =
        found.map_or_else(|| Some(FlagResult::not_found()), |(_, outcome)| outcome.clone().ok())?;
    Some((format!("flag:{}", &**key), result.json().into()))
}
