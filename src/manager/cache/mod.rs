//! The bounded, least-recently-used cache of a service's results.

mod entry;
mod flag_set;
mod users;

use std::rc::Rc;

use ahash::RandomState;
use lru::LruCache;

pub use entry::{Cached, Stamp};
pub use flag_set::{FlagSet, FlagSetBuilder};

use super::memory::Meter;
use super::messages::ResultRef;
use super::results::Interned;
use super::settings::Settings;
use crate::model::{Key, Millis, Time, UserKey};
use flag_set::KeyTable;
use users::{EntryId, SingleFlag, UserEntries, Users};

/// About what an entry takes, beside its user and its results.
const ENTRY_BYTES: usize = 320;

pub struct Cache {
    users: Users,
    /// Each entry's user, and its key unless it is a set.
    order: LruCache<EntryId, (UserKey, Option<Key>), RandomState>,
    last_entry: EntryId,
    capacity: usize,
    max_bytes: usize,
    /// Counts results, and sets' tables.
    meter: Meter,
    /// An entry was too large, and the front has not heard of it.
    has_refused: bool,
    default_changed: bool,
    last_keys: Option<Rc<KeyTable>>,
    evictions: u64,
}

impl Cache {
    pub fn new(settings: &Settings, meter: Meter, default_user: UserKey) -> Self {
        Self {
            users: Users::new(default_user),
            order: LruCache::unbounded_with_hasher(RandomState::new()),
            last_entry: 0,
            capacity: settings.max_cache_size,
            max_bytes: settings.max_bytes(),
            meter,
            has_refused: false,
            default_changed: false,
            last_keys: None,
            evictions: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.order.len() + usize::from(matches!(self.users.get(None), Some(UserEntries::Set(..))))
    }

    /// An estimate, with what the front holds for its results.
    pub fn bytes(&self) -> usize {
        self.meter.bytes() + self.users.bytes() + self.len() * ENTRY_BYTES
    }

    pub fn take_has_refused(&mut self) -> bool {
        std::mem::take(&mut self.has_refused)
    }

    pub fn evictions(&self) -> u64 {
        self.evictions
    }

    #[inline]
    pub fn default_user(&self) -> &UserKey {
        self.users.default_user()
    }

    pub fn users(&self) -> impl Iterator<Item = &UserKey> {
        self.users.keys()
    }

    /// Keys that the service has: those of the last set, and of the entries last used.
    pub fn recent_keys(&self) -> impl Iterator<Item = &Key> {
        let singles = self.order.iter().take(1000).filter_map(|(_, (user, key))| {
            let exists = |key: &&Key| {
                let cached = self.peek(user.bytes(), key.as_bytes());
                cached.is_some_and(|cached| cached.result.reference() != ResultRef::UNKNOWN)
            };
            key.as_ref().filter(exists)
        });
        self.last_keys.iter().flat_map(|table| table.keys()).chain(singles)
    }

    pub fn take_default_changed(&mut self) -> bool {
        std::mem::take(&mut self.default_changed)
    }

    /// Looks a flag up and counts that as a use. `None` is the default user.
    #[inline]
    pub fn get(&mut self, user: Option<&[u8]>, key: &[u8]) -> Option<(&Interned, Stamp)> {
        let (found, entry) = self.users.get(user)?.get(key)?;
        if let Some(entry) = entry {
            self.order.promote(&entry);
        }
        Some(found)
    }

    pub fn peek(&self, user: &[u8], key: &[u8]) -> Option<Cached> {
        let ((result, stamp), _) = self.users.get(Some(user))?.get(key)?;
        Some(Cached { result: result.clone(), stamp })
    }

    pub fn get_set(&mut self, user: &[u8]) -> Option<&FlagSet> {
        let UserEntries::Set(set, entry) = self.users.get(Some(user))? else { return None };
        if let Some(entry) = entry {
            self.order.promote(entry);
        }
        Some(set)
    }

    pub fn peek_set(&self, user: &[u8]) -> Option<&FlagSet> {
        let UserEntries::Set(set, _) = self.users.get(Some(user))? else { return None };
        Some(set)
    }

    /// The age of a user's newest entry.
    pub fn age(&self, user: &UserKey, now: Time) -> Option<Millis> {
        let singles = self.singles(user.bytes()).into_iter().map(|(_, cached)| cached.stamp);
        let set = self.peek_set(user.bytes()).map(FlagSet::stamp);
        singles.chain(set).map(|stamp| stamp.age(now)).min()
    }

    /// A user's single flags, by key.
    pub fn singles(&self, user: &[u8]) -> Vec<(&Key, &Cached)> {
        let singles = self.users.get(Some(user)).into_iter().flat_map(UserEntries::singles);
        let mut singles: Vec<_> = singles.map(|(key, single)| (key, &single.cached)).collect();
        singles.sort_by_key(|(key, _)| *key);
        singles
    }

    /// Does nothing if the user's whole set has arrived in the meantime.
    pub fn put(&mut self, user: &UserKey, key: Key, cached: Cached) {
        if self.capacity == 0 || self.peek_set(user.bytes()).is_some() {
            return;
        }
        if self.refuses(user, || cached.result.bytes()) {
            return self.remove(user, Some(&key));
        }
        let result = cached.result.reference();
        let single = SingleFlag { cached, entry: self.new_entry(user, Some(key.clone())) };
        let old = match self.users.get_mut(user) {
            Some(entries) => entries.insert(key, single),
            None => {
                self.users.insert(user, UserEntries::One(key, single));
                None
            }
        };
        let old = old.inspect(|old| drop(self.order.pop(&old.entry)));
        let is_same = old.is_some_and(|old| old.cached.result.reference() == result);
        self.default_changed |= !is_same && user == self.default_user();
        self.evict();
    }

    /// Ends the building of a set, without storing it.
    pub fn build_set(
        &mut self,
        flags: FlagSetBuilder,
        etag: Option<String>,
        stamp: Stamp,
    ) -> FlagSet {
        flags.build(&mut self.last_keys, &self.meter, etag, stamp)
    }

    pub fn put_set(&mut self, user: &UserKey, set: FlagSet) {
        if self.capacity == 0 {
            return;
        }
        if self.refuses(user, || set.bytes()) {
            self.last_keys = None;
            return self.remove(user, None);
        }
        let is_same =
            matches!(self.take(user), Some(UserEntries::Set(old, _)) if old.same_results(&set));
        let is_default = user == self.default_user();
        self.default_changed |= is_default && !is_same;
        let entry = (!is_default).then(|| self.new_entry(user, None));
        self.users.insert(user, UserEntries::Set(set.into(), entry));
        self.evict();
    }

    /// Drops one flag of a user, or all of them.
    pub fn remove(&mut self, user: &UserKey, key: Option<&Key>) {
        let removed = match (self.users.get_mut(user), key) {
            // The other flags of the set are still good, and a synchronous read needs them.
            (Some(UserEntries::Set(set, _)), Some(key)) => {
                set.invalidate(key);
                true
            }
            (Some(UserEntries::Many(flags)), Some(key)) if flags.len() > 1 => {
                flags.remove(key).and_then(|single| self.order.pop(&single.entry)).is_some()
            }
            (Some(entries), Some(key)) if entries.get(key.as_bytes()).is_none() => false,
            _ => self.take(user).is_some(),
        };
        self.default_changed |= removed && user == self.default_user();
    }

    pub fn mark_all_stale(&mut self) {
        self.users.values_mut().for_each(UserEntries::mark_stale);
    }

    pub fn set_default_user(&mut self, user: UserKey) {
        let old = self.default_user().clone();
        if user == old {
            return;
        }
        self.default_changed = true;
        // Putting a set back gives it, or takes from it, its place in the order.
        let sets = [user.clone(), old].map(|user| {
            let set = self.peek_set(user.bytes()).is_some().then(|| self.take(&user));
            (user, set.flatten())
        });
        self.users.set_default_user(user);
        for (user, entries) in sets {
            if let Some(UserEntries::Set(set, _)) = entries {
                self.put_set(&user, *set);
            }
        }
    }

    pub fn set_limits(&mut self, settings: &Settings) {
        (self.capacity, self.max_bytes) = (settings.max_cache_size, settings.max_bytes());
        self.evict();
        if self.capacity == 0 || self.bytes() > self.max_bytes {
            self.remove(&self.default_user().clone(), None);
        }
    }

    /// An entry that could never fit must not push all the others out first.
    fn refuses(&mut self, user: &UserKey, bytes: impl FnOnce() -> usize) -> bool {
        let beside = ENTRY_BYTES + user.bytes().len();
        // The meter has the entry's bytes already, so they are seldom worth adding up.
        let is_too_large =
            self.meter.bytes() + beside > self.max_bytes && bytes() + beside > self.max_bytes;
        self.has_refused |= is_too_large && self.max_bytes > 0;
        is_too_large
    }

    fn new_entry(&mut self, user: &UserKey, key: Option<Key>) -> EntryId {
        self.last_entry += 1;
        self.order.put(self.last_entry, (user.clone(), key));
        self.last_entry
    }

    fn take(&mut self, user: &UserKey) -> Option<UserEntries> {
        let entries = self.users.remove(user)?;
        let set = if let UserEntries::Set(_, entry) = entries { entry } else { None };
        for entry in entries.singles().map(|(_, single)| single.entry).chain(set) {
            self.order.pop(&entry);
        }
        Some(entries)
    }

    fn evict(&mut self) {
        while self.len() > self.capacity || self.bytes() > self.max_bytes {
            let Some((_, (user, key))) = self.order.peek_lru() else { break };
            let (user, key) = (user.clone(), key.clone());
            self.remove(&user, key.as_ref());
            self.evictions += 1;
        }
    }
}
