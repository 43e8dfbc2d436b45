//! The bounded, least-recently-used cache.
//!
//! A user has either single flags or one whole set, so a set never hides an older flag. Users
//! are compared by all their bytes, never by hash alone.

use std::rc::Rc;

use ahash::{HashMap, RandomState};
use lru::LruCache;

use super::flag_set::{Cached, FlagSet, Gap, KeyTable, Stamp};
use super::results::Interned;
use crate::model::{Key, Millis, Time, UserKey};

type EntryId = u64;

enum Held {
    Flags(HashMap<Key, (Cached, EntryId)>),
    /// The default user's set has no place in the order, so nothing evicts it.
    Set(FlagSet, Option<EntryId>),
}

pub struct Cache {
    users: HashMap<UserKey, Held>,
    order: LruCache<EntryId, (UserKey, Option<Key>), RandomState>,
    last_entry: EntryId,
    capacity: usize,
    default_user: UserKey,
    default_changed: bool,
    pub last_keys: Option<Rc<KeyTable>>,
    pub evictions: u64,
}

impl Cache {
    pub fn new(capacity: usize, default_user: UserKey) -> Self {
        Self {
            users: HashMap::default(),
            order: LruCache::unbounded_with_hasher(RandomState::new()),
            last_entry: 0,
            capacity,
            default_user,
            default_changed: false,
            last_keys: None,
            evictions: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.order.len() + usize::from(self.peek_set(self.default_user.bytes()).is_some())
    }

    pub fn default_user(&self) -> &UserKey {
        &self.default_user
    }

    pub fn users(&self) -> impl Iterator<Item = &UserKey> {
        self.users.keys()
    }

    pub fn take_default_changed(&mut self) -> bool {
        std::mem::take(&mut self.default_changed)
    }

    /// Looks a flag up and counts that as a use. `None` is the default user.
    #[inline]
    pub fn get(&mut self, user: Option<&[u8]>, key: &[u8]) -> Option<(&Interned, Stamp)> {
        let held = self.users.get(user.unwrap_or(self.default_user.bytes()))?;
        let (found, entry) = held.get(key)?;
        if let Some(entry) = entry {
            self.order.promote(&entry);
        }
        Some(found)
    }

    pub fn peek(&self, user: &[u8], key: &[u8]) -> Option<Cached> {
        let ((result, stamp), _) = self.users.get(user)?.get(key)?;
        Some(Cached { result: result.clone(), stamp })
    }

    pub fn get_set(&mut self, user: &[u8]) -> Option<&FlagSet> {
        let Held::Set(set, entry) = self.users.get(user)? else { return None };
        if let Some(entry) = entry {
            self.order.promote(entry);
        }
        Some(set)
    }

    pub fn peek_set(&self, user: &[u8]) -> Option<&FlagSet> {
        match self.users.get(user)? {
            Held::Set(set, _) => Some(set),
            Held::Flags(_) => None,
        }
    }

    /// The age of a user's newest entry.
    pub fn age(&self, user: &UserKey, now: Time) -> Option<Millis> {
        match self.users.get(user)? {
            Held::Set(set, _) => Some(now.since(set.stamp.at)),
            Held::Flags(flags) => {
                flags.values().map(|(cached, _)| now.since(cached.stamp.at)).min()
            }
        }
    }

    /// A user's single flags, oldest entry first.
    pub fn singles(&self, user: &[u8]) -> Vec<(&Key, &Cached)> {
        let Some(Held::Flags(flags)) = self.users.get(user) else { return Vec::new() };
        let mut singles: Vec<_> = flags.iter().collect();
        singles.sort_by_key(|(_, (_, entry))| *entry);
        singles.into_iter().map(|(key, (cached, _))| (key, cached)).collect()
    }

    /// Does nothing if the user's whole set has arrived in the meantime.
    pub fn put(&mut self, user: &UserKey, key: Key, cached: Cached) {
        if self.capacity == 0 {
            return;
        }
        let held = self.users.entry(user.clone());
        let Held::Flags(flags) = held.or_insert_with(|| Held::Flags(HashMap::default())) else {
            return;
        };
        let is_default = *user == self.default_user;
        if let Some((old, entry)) = flags.get_mut(&key) {
            self.default_changed |=
                is_default && old.result.reference() != cached.result.reference();
            self.order.promote(entry);
            *old = cached;
            return;
        }
        self.default_changed |= is_default;
        self.last_entry += 1;
        flags.insert(key.clone(), (cached, self.last_entry));
        self.order.put(self.last_entry, (user.clone(), Some(key)));
        self.trim();
    }

    pub fn put_set(&mut self, user: &UserKey, set: FlagSet) {
        if self.capacity == 0 {
            return;
        }
        let old = self.take(user);
        let entry = if *user == self.default_user {
            self.default_changed |=
                !matches!(old, Some(Held::Set(old, _)) if old.same_results(&set));
            None
        } else {
            self.last_entry += 1;
            self.order.put(self.last_entry, (user.clone(), None));
            Some(self.last_entry)
        };
        self.users.insert(user.clone(), Held::Set(set, entry));
        self.trim();
    }

    /// Drops one flag of a user, or all of them.
    pub fn remove(&mut self, user: &UserKey, key: Option<&Key>) {
        let removed = match (self.users.get_mut(user), key) {
            // The other flags of the set are still good, and a synchronous read needs them.
            (Some(Held::Set(set, _)), Some(key)) => {
                set.etag = None;
                set.gaps.insert(key.clone(), Gap::Invalidated);
                true
            }
            (Some(Held::Flags(flags)), Some(key)) => {
                let removed = flags.remove(key).and_then(|(_, entry)| self.order.pop(&entry));
                if flags.is_empty() {
                    self.users.remove(user);
                }
                removed.is_some()
            }
            _ => self.take(user).is_some(),
        };
        self.default_changed |= removed && *user == self.default_user;
    }

    pub fn doubt_all(&mut self) {
        for held in self.users.values_mut() {
            match held {
                Held::Set(set, _) => set.stamp.doubted = true,
                Held::Flags(flags) => flags.values_mut().for_each(|f| f.0.stamp.doubted = true),
            }
        }
    }

    pub fn set_default_user(&mut self, user: UserKey) {
        if user == self.default_user {
            return;
        }
        let old = std::mem::replace(&mut self.default_user, user.clone());
        self.default_changed = true;
        // Putting a set back gives it, or takes from it, its place in the order.
        let sets = [user, old].map(|user| {
            let set = self.peek_set(user.bytes()).is_some().then(|| self.take(&user));
            (user, set.flatten())
        });
        for (user, held) in sets {
            if let Some(Held::Set(set, _)) = held {
                self.put_set(&user, set);
            }
        }
    }

    pub fn set_capacity(&mut self, capacity: usize) {
        self.capacity = capacity;
        self.trim();
        if capacity == 0 {
            self.remove(&self.default_user.clone(), None);
        }
    }

    fn take(&mut self, user: &UserKey) -> Option<Held> {
        let held = self.users.remove(user)?;
        match &held {
            Held::Flags(flags) => flags.values().for_each(|(_, entry)| drop(self.order.pop(entry))),
            Held::Set(_, entry) => drop(entry.and_then(|entry| self.order.pop(&entry))),
        }
        Some(held)
    }

    fn trim(&mut self) {
        while self.len() > self.capacity {
            let Some((_, (user, key))) = self.order.peek_lru() else { break };
            let (user, key) = (user.clone(), key.clone());
            self.remove(&user, key.as_ref());
            self.evictions += 1;
        }
    }
}

impl Held {
    #[inline]
    fn get(&self, key: &[u8]) -> Option<((&Interned, Stamp), Option<EntryId>)> {
        match self {
            Held::Set(set, entry) => Some((set.get(key)?, *entry)),
            Held::Flags(flags) => {
                let (cached, entry) = flags.get(key)?;
                Some(((&cached.result, cached.stamp), Some(*entry)))
            }
        }
    }
}
