//! What the cache holds for each user.

use ahash::HashMap;

use super::entry::{Cached, Stamp};
use super::flag_set::FlagSet;
use crate::manager::results::Interned;
use crate::model::{Key, UserKey};

/// A place in the order of use.
pub type EntryId = u64;

pub struct SingleFlag {
    pub cached: Cached,
    pub entry: EntryId,
}

/// Single flags or one whole set, never both, so that a set never hides an older flag.
pub enum UserEntries {
    /// A table would double the memory of a user with one flag.
    One(Key, SingleFlag),
    Many(Box<HashMap<Key, SingleFlag>>),
    /// The default user's set has no place in the order, so nothing evicts it.
    Set(Box<FlagSet>, Option<EntryId>),
}

impl UserEntries {
    #[inline]
    pub fn get(&self, key: &[u8]) -> Option<((&Interned, Stamp), Option<EntryId>)> {
        let single = match self {
            Self::Set(set, entry) => return Some((set.get(key)?, *entry)),
            Self::One(only, single) => (only.as_bytes() == key).then_some(single)?,
            Self::Many(flags) => flags.get(key)?,
        };
        Some(((&single.cached.result, single.cached.stamp), Some(single.entry)))
    }

    pub fn singles(&self) -> impl Iterator<Item = (&Key, &SingleFlag)> {
        let (one, many) = match self {
            Self::One(key, single) => (Some((key, single)), None),
            Self::Many(flags) => (None, Some(&**flags)),
            Self::Set(..) => (None, None),
        };
        one.into_iter().chain(many.into_iter().flatten())
    }

    pub fn mark_stale(&mut self) {
        match self {
            Self::One(_, single) => single.cached.stamp.mark_stale(),
            Self::Many(flags) => flags.values_mut().for_each(|f| f.cached.stamp.mark_stale()),
            Self::Set(set, _) => set.mark_stale(),
        }
    }

    /// Adds a flag to single ones, and gives the one that it replaces.
    pub fn insert(&mut self, key: Key, single: SingleFlag) -> Option<SingleFlag> {
        match self {
            Self::One(only, old) if *only == key => Some(std::mem::replace(old, single)),
            Self::One(..) => {
                let many = Self::Many(HashMap::from_iter([(key, single)]).into());
                let Self::One(key, single) = std::mem::replace(self, many) else { return None };
                self.insert(key, single)
            }
            Self::Many(flags) => flags.insert(key, single),
            Self::Set(..) => None,
        }
    }
}

/// Users are compared by all their bytes, never by hash alone. The default user stands apart, so
/// that its reads hash no user at all.
pub struct Users {
    default_user: UserKey,
    default: Option<UserEntries>,
    others: HashMap<UserKey, UserEntries>,
    /// Of the keys of `others`.
    bytes: usize,
}

impl Users {
    pub fn new(default_user: UserKey) -> Self {
        Self { default_user, default: None, others: HashMap::default(), bytes: 0 }
    }

    pub fn default_user(&self) -> &UserKey {
        &self.default_user
    }

    pub fn set_default_user(&mut self, user: UserKey) {
        let entries = self.remove(&user);
        let old = std::mem::replace(&mut self.default_user, user);
        if let Some(entries) = std::mem::replace(&mut self.default, entries) {
            self.insert(&old, entries);
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// `None` is the default user.
    #[inline]
    pub fn get(&self, user: Option<&[u8]>) -> Option<&UserEntries> {
        match user.filter(|user| *user != self.default_user.bytes()) {
            Some(other) => self.others.get(other),
            None => self.default.as_ref(),
        }
    }

    pub fn get_mut(&mut self, user: &UserKey) -> Option<&mut UserEntries> {
        if *user == self.default_user { self.default.as_mut() } else { self.others.get_mut(user) }
    }

    pub fn insert(&mut self, user: &UserKey, entries: UserEntries) {
        if *user == self.default_user {
            self.default = Some(entries);
        } else if self.others.insert(user.clone(), entries).is_none() {
            self.bytes += user.bytes().len();
        }
    }

    pub fn remove(&mut self, user: &UserKey) -> Option<UserEntries> {
        if *user == self.default_user {
            return self.default.take();
        }
        self.others.remove(user).inspect(|_| self.bytes -= user.bytes().len())
    }

    pub fn keys(&self) -> impl Iterator<Item = &UserKey> {
        self.others.keys().chain([&self.default_user])
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut UserEntries> {
        self.others.values_mut().chain(&mut self.default)
    }
}
