//! What the cache holds for each user.

use ahash::HashMap;

use super::flag_set::{Cached, FlagSet, Stamp};
use super::results::Interned;
use crate::model::{Key, UserKey};

/// A place in the order of use.
pub type EntryId = u64;

pub struct Single {
    pub cached: Cached,
    pub entry: EntryId,
}

/// Single flags or one whole set, never both, so that a set never hides an older flag.
pub enum Held {
    /// A table would double the memory of a user with one flag.
    One(Key, Single),
    Many(Box<HashMap<Key, Single>>),
    /// The default user's set has no place in the order, so nothing evicts it.
    Set(Box<FlagSet>, Option<EntryId>),
}

impl Held {
    #[inline]
    pub fn get(&self, key: &[u8]) -> Option<((&Interned, Stamp), Option<EntryId>)> {
        let single = match self {
            Self::Set(set, entry) => return Some((set.get(key)?, *entry)),
            Self::One(only, single) => (only.as_bytes() == key).then_some(single)?,
            Self::Many(flags) => flags.get(key)?,
        };
        Some(((&single.cached.result, single.cached.stamp), Some(single.entry)))
    }

    pub fn singles(&self) -> impl Iterator<Item = (&Key, &Single)> {
        let (one, many) = match self {
            Self::One(key, single) => (Some((key, single)), None),
            Self::Many(flags) => (None, Some(&**flags)),
            Self::Set(..) => (None, None),
        };
        one.into_iter().chain(many.into_iter().flatten())
    }

    pub fn doubt(&mut self) {
        match self {
            Self::One(_, single) => single.cached.stamp.doubted = true,
            Self::Many(flags) => flags.values_mut().for_each(|f| f.cached.stamp.doubted = true),
            Self::Set(set, _) => set.stamp.doubted = true,
        }
    }

    /// Adds a flag to single ones, and gives the one that it replaces.
    pub fn insert(&mut self, key: Key, single: Single) -> Option<Single> {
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
    default: Option<Held>,
    others: HashMap<UserKey, Held>,
}

impl Users {
    pub fn new(default_user: UserKey) -> Self {
        Self { default_user, default: None, others: HashMap::default() }
    }

    pub fn default_user(&self) -> &UserKey {
        &self.default_user
    }

    pub fn set_default_user(&mut self, user: UserKey) {
        let held = self.remove(&user);
        let old = std::mem::replace(&mut self.default_user, user);
        self.others.extend(std::mem::replace(&mut self.default, held).map(|held| (old, held)));
    }

    /// `None` is the default user.
    #[inline]
    pub fn get(&self, user: Option<&[u8]>) -> Option<&Held> {
        match user.filter(|user| *user != self.default_user.bytes()) {
            Some(other) => self.others.get(other),
            None => self.default.as_ref(),
        }
    }

    pub fn get_mut(&mut self, user: &UserKey) -> Option<&mut Held> {
        if *user == self.default_user { self.default.as_mut() } else { self.others.get_mut(user) }
    }

    pub fn insert(&mut self, user: &UserKey, held: Held) {
        if *user == self.default_user {
            self.default = Some(held);
        } else {
            self.others.insert(user.clone(), held);
        }
    }

    pub fn remove(&mut self, user: &UserKey) -> Option<Held> {
        if *user == self.default_user { self.default.take() } else { self.others.remove(user) }
    }

    pub fn keys(&self) -> impl Iterator<Item = &UserKey> {
        self.others.keys().chain([&self.default_user])
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut Held> {
        self.others.values_mut().chain(&mut self.default)
    }
}
