use std::collections::BTreeSet;

use fnv::FnvHashMap;

use crate::model::{Millis, Time, WorkId};

/// At most one alarm for each piece of work, on the monotonic clock.
#[derive(Default)]
pub struct Alarms {
    by_id: FnvHashMap<WorkId, Millis>,
    in_order: BTreeSet<(Millis, WorkId)>,
}

impl Alarms {
    pub fn set(&mut self, id: WorkId, at: Millis) {
        self.clear(id);
        self.by_id.insert(id, at);
        self.in_order.insert((at, id));
    }

    pub fn clear(&mut self, id: WorkId) {
        if let Some(at) = self.by_id.remove(&id) {
            self.in_order.remove(&(at, id));
        }
    }

    pub fn next(&self) -> Option<Millis> {
        self.in_order.first().map(|(at, _)| *at)
    }

    pub fn take_due(&mut self, now: Time) -> Option<WorkId> {
        let &(_, id) = self.in_order.first().filter(|(at, _)| *at <= now.mono)?;
        self.clear(id);
        Some(id)
    }
}
