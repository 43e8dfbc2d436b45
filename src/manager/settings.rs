use serde::Deserialize;

use crate::model::{Key, Millis, UserKey};

/// What a manager's source offers. It never changes: another source gets another manager.
#[derive(Clone, Copy, Debug)]
pub struct Capabilities {
    /// A service that evaluates flags.
    pub service: Option<KeysPerRequest>,
    /// Rules that are evaluated in the process.
    pub rules: Option<Polling>,
    pub shared_cache: bool,
    /// How often the source is told how many times each flag was read.
    pub metrics_interval: Option<Millis>,
}

impl Capabilities {
    /// A service knows users by their canonical form; rules alone see them as they are.
    pub fn user_key(&self, bytes: &[u8]) -> Option<UserKey> {
        if self.service.is_some() { UserKey::parse(bytes) } else { UserKey::verbatim(bytes) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeysPerRequest {
    UpTo(usize),
    /// One key, or all flags.
    OneOrAll,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Polling {
    Never,
    File,
    Network,
}

/// The options that can change while a manager runs. The front has checked them.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Settings {
    pub environment: Option<String>,
    pub cache_ttl: Millis,
    pub stale_time: Millis,
    pub stale_if_error: Millis,
    pub max_cache_size: usize,
    pub max_cache_bytes: u64,
    pub auto_fetch: bool,
    pub prefetch: Vec<Key>,
    pub prefetch_all: bool,
    pub batch_window: Millis,
    pub timeout: Millis,
    pub max_concurrent_requests: usize,
    pub poll_interval: Millis,
    /// False while disabled or pending.
    pub active: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Freshness {
    Fresh,
    /// Served at once, and refreshed behind.
    Stale,
    /// Served only to a read that cannot wait, or when the service fails.
    Expired,
    Useless,
}

impl Settings {
    pub fn max_bytes(&self) -> usize {
        self.max_cache_bytes.try_into().unwrap_or(usize::MAX)
    }

    /// The age below which a result needs no refresh.
    #[inline]
    pub fn fresh_for(&self) -> Millis {
        self.stale_time.min(self.cache_ttl)
    }

    /// The age below which a result can still be the last good one.
    pub fn useful_for(&self) -> Millis {
        self.cache_ttl.saturating_add(self.stale_if_error)
    }

    /// The age below which the shared cache's copy of the rules spares a poll. Polls come up to a
    /// tenth early, and must not take the copy that their own process stored.
    pub fn rules_fresh_for(&self) -> Millis {
        if self.poll_interval == 0 { self.cache_ttl } else { self.poll_interval / 10 * 8 }
    }

    /// How long a failed flag is left alone by reads that do not wait for it.
    pub fn failure_cooldown(&self) -> Millis {
        self.fresh_for().min(1000)
    }

    #[inline]
    pub fn freshness(&self, age: Millis, marked_stale: bool) -> Freshness {
        if age < self.fresh_for() && !marked_stale {
            Freshness::Fresh
        } else if age < self.cache_ttl {
            Freshness::Stale
        } else if age < self.useful_for() {
            Freshness::Expired
        } else {
            Freshness::Useless
        }
    }
}
