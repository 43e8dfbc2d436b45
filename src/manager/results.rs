//! Interned results. Distinct results are few, so the front builds each one once.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use ahash::HashMap;

use super::memory::{self, Charge, Meter};
use super::messages::ResultRef;
use crate::model::{Code, Failure, FlagResult};
use crate::rules::fingerprint;

type Dropped = Rc<RefCell<Vec<(u32, FlagResult, Option<u64>)>>>;

struct Slot {
    id: u32,
    result: FlagResult,
    /// See [`Results::by_fingerprint`].
    fingerprint: Option<u64>,
    charge: Charge,
    dropped: Dropped,
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.dropped.borrow_mut().push((self.id, self.result.clone(), self.fingerprint));
    }
}

/// A result that the front keeps until the last clone of this is dropped.
#[derive(Clone)]
pub struct Interned(Option<Rc<Slot>>);

impl Interned {
    /// The front knows this one from the start.
    pub const NOT_FOUND: Self = Self(None);

    #[inline]
    pub fn reference(&self) -> ResultRef {
        self.0.as_ref().map_or(ResultRef::NOT_FOUND, |slot| ResultRef(slot.id << 1))
    }

    pub fn bytes(&self) -> usize {
        self.0.as_ref().map_or(0, |slot| slot.charge.bytes())
    }
}

#[derive(Default)]
pub struct Results {
    live: HashMap<FlagResult, Weak<Slot>>,
    /// A service's results with objects in them, whose names it may send in any order.
    by_fingerprint: HashMap<u64, Weak<Slot>>,
    meter: Meter,
    last_id: u32,
    /// Ids that the front has been told to forget. No other id is ever used again.
    free: Vec<u32>,
    defined: Vec<(u32, FlagResult)>,
    dropped: Dropped,
    /// Keeps the latest error alive for a read that is refused and so stores it nowhere.
    refusal: Option<(Failure, Interned)>,
}

impl Results {
    pub fn meter(&self) -> &Meter {
        &self.meter
    }

    /// A result that the cache may hold.
    pub fn intern(&mut self, result: FlagResult) -> Interned {
        if let Some(known) = self.find(&result) {
            return known;
        }
        let has_object = result.json().bytes().skip(1).any(|byte| byte == b'{');
        let fingerprint = has_object.then(|| fingerprint(result.json())).flatten();
        let similar = fingerprint.and_then(|hash| self.by_fingerprint.get(&hash)?.upgrade());
        match similar.filter(|slot| is_same_json(slot.result.json(), result.json())) {
            Some(slot) => Interned(Some(slot)),
            None => self.define(memory::of_result(result.json()), fingerprint, result),
        }
    }

    /// A result of local rules. It keeps its spelling, and takes none of the cache's room.
    pub fn intern_exactly(&mut self, result: FlagResult) -> Interned {
        self.find(&result).unwrap_or_else(|| self.define(0, None, result))
    }

    fn find(&self, result: &FlagResult) -> Option<Interned> {
        let live = self.live.get(result).and_then(Weak::upgrade).map(|slot| Interned(Some(slot)));
        live.or_else(|| result.is_not_found().then_some(Interned::NOT_FOUND))
    }

    fn define(&mut self, bytes: usize, fingerprint: Option<u64>, result: FlagResult) -> Interned {
        let id = self.free.pop().unwrap_or_else(|| {
            self.last_id += 1;
            self.last_id
        });
        let (charge, dropped) = (self.meter.charge(bytes), self.dropped.clone());
        let slot = Rc::new(Slot { id, result: result.clone(), fingerprint, charge, dropped });
        self.defined.push((id, result.clone()));
        self.live.insert(result, Rc::downgrade(&slot));
        self.by_fingerprint.extend(fingerprint.map(|hash| (hash, Rc::downgrade(&slot))));
        Interned(Some(slot))
    }

    pub fn failed(&mut self, failure: &Failure) -> Interned {
        if let Some((_, result)) = self.refusal.as_ref().filter(|(last, _)| last == failure) {
            return result.clone();
        }
        let result = self.intern_exactly(FlagResult::failed(failure));
        self.refusal = Some((failure.clone(), result.clone()));
        result
    }

    #[cold]
    pub fn invalid_user(&mut self) -> ResultRef {
        self.failed(&Failure::new(Code::InvalidContext, "the user could not be read")).reference()
    }

    /// The results that are new, and the ids that are gone.
    pub fn take_changes(&mut self) -> (Vec<(u32, FlagResult)>, Vec<u32>) {
        let mut released = Vec::new();
        let is_gone = |slot: &Weak<Slot>| slot.strong_count() == 0;
        for (id, result, fingerprint) in self.dropped.take() {
            if self.live.get(&result).is_some_and(is_gone) {
                self.live.remove(&result);
            }
            if let Some(hash) =
                fingerprint.filter(|h| self.by_fingerprint.get(h).is_some_and(is_gone))
            {
                self.by_fingerprint.remove(&hash);
            }
            released.push(id);
        }
        self.free.extend(&released);
        (std::mem::take(&mut self.defined), released)
    }
}

fn is_same_json(a: &str, b: &str) -> bool {
    let parse = |text| serde_json::from_str::<serde_json::Value>(text).ok();
    parse(a).is_some_and(|a| Some(a) == parse(b))
}
