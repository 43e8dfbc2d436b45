//! One cached result, and its age.

use crate::manager::messages::ResultRef;
use crate::manager::results::Interned;
use crate::manager::settings::{Freshness, Settings};
use crate::model::{Millis, Time};

/// When the service gave something.
#[derive(Clone, Copy, Debug)]
pub struct Stamp {
    at: Time,
    /// An invalidation may have been missed since.
    marked_stale: bool,
}

impl Stamp {
    pub fn new(at: Time) -> Self {
        Self { at, marked_stale: false }
    }

    pub fn stale_if(self, marked_stale: bool) -> Self {
        Self { marked_stale, ..self }
    }

    pub fn at(self) -> Time {
        self.at
    }

    #[inline]
    pub fn age(self, now: Time) -> Millis {
        now.since(self.at)
    }

    #[inline]
    pub fn freshness(self, settings: &Settings, now: Time) -> Freshness {
        settings.freshness(self.age(now), self.marked_stale)
    }

    pub(super) fn mark_stale(&mut self) {
        self.marked_stale = true;
    }
}

#[derive(Clone)]
pub struct Cached {
    pub result: Interned,
    pub stamp: Stamp,
}

impl Cached {
    /// The result, marked if it is past `cacheTtl`, unless it is too old even for an outage.
    pub fn serve(&self, settings: &Settings, now: Time) -> Option<ResultRef> {
        let freshness = self.stamp.freshness(settings, now);
        let stale = freshness == Freshness::Expired;
        (freshness < Freshness::Useless).then(|| self.result.reference().stale_if(stale))
    }
}
