//! Interned results. Distinct results are few, so the front builds each one once.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use ahash::HashMap;

use super::messages::ResultRef;
use crate::model::{Code, Failure, FlagResult};

type Dropped = Rc<RefCell<Vec<(u32, FlagResult)>>>;

struct Slot {
    id: u32,
    result: FlagResult,
    dropped: Dropped,
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.dropped.borrow_mut().push((self.id, self.result.clone()));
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
}

#[derive(Default)]
pub struct Results {
    live: HashMap<FlagResult, Weak<Slot>>,
    last_id: u32,
    /// Ids that the front has been told to forget. No other id is ever used again.
    free: Vec<u32>,
    defined: Vec<(u32, FlagResult)>,
    dropped: Dropped,
    /// Keeps the latest error alive for a read that is refused and so stores it nowhere.
    refusal: Option<(Failure, Interned)>,
}

impl Results {
    pub fn intern(&mut self, result: FlagResult) -> Interned {
        if let Some(slot) = self.live.get(&result).and_then(Weak::upgrade) {
            return Interned(Some(slot));
        }
        if result.is_not_found() {
            return Interned::NOT_FOUND;
        }
        let id = self.free.pop().unwrap_or_else(|| {
            self.last_id += 1;
            self.last_id
        });
        let slot = Rc::new(Slot { id, result: result.clone(), dropped: self.dropped.clone() });
        self.defined.push((id, result.clone()));
        self.live.insert(result, Rc::downgrade(&slot));
        Interned(Some(slot))
    }

    pub fn failed(&mut self, failure: &Failure) -> Interned {
        if let Some((_, result)) = self.refusal.as_ref().filter(|(last, _)| last == failure) {
            return result.clone();
        }
        let result = self.intern(FlagResult::failed(failure));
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
        for (id, result) in self.dropped.take() {
            if self.live.get(&result).is_some_and(|slot| slot.strong_count() == 0) {
                self.live.remove(&result);
            }
            released.push(id);
        }
        self.free.extend(&released);
        (std::mem::take(&mut self.defined), released)
    }
}
