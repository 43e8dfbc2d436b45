//! All of a user's flags from a service, in a form whose cost does not grow with their number.

use std::cell::{OnceCell, RefCell};
use std::ops::Deref;
use std::rc::Rc;

use super::messages::ResultRef;
use crate::model::Key;

#[derive(Clone, Debug)]
pub struct View {
    pub keys: SharedList<Key>,
    pub results: SharedList<ResultRef>,
    /// `results` are past `cacheTtl`.
    pub is_stale: bool,
    /// These count in place of the lists' entries.
    pub exceptions: Vec<(Key, ResultRef)>,
    /// The result of any other key.
    pub rest: ResultRef,
}

impl View {
    pub(super) fn of(exceptions: Vec<(Key, ResultRef)>, rest: ResultRef) -> Self {
        let (keys, results) = (Vec::new().into(), Vec::new().into());
        Self { keys, results, is_stale: false, exceptions, rest }
    }

    pub(super) fn empty(rest: ResultRef) -> Self {
        Self::of(Vec::new(), rest)
    }

    /// Whether the two lists say it all.
    pub fn is_plain(&self) -> bool {
        !self.is_stale && self.exceptions.is_empty() && self.rest == ResultRef::NOT_FOUND
    }

    /// Of two entries with one key, the later counts.
    pub(super) fn flags(&self) -> impl Iterator<Item = (&Key, ResultRef)> {
        let results = self.results.iter().map(|result| result.stale_if(self.is_stale));
        self.keys.iter().zip(results).chain(self.exceptions.iter().map(|(key, r)| (key, *r)))
    }
}

/// A list that the front is sent once, and keeps until the last clone of this is dropped.
#[derive(Clone, Debug)]
pub struct SharedList<T>(Rc<(Box<[T]>, OnceCell<Receipt>)>);

type Dropped = Rc<RefCell<Vec<u64>>>;

#[derive(Debug)]
struct Receipt {
    id: u64,
    dropped: Dropped,
}

impl Drop for Receipt {
    fn drop(&mut self) {
        self.dropped.borrow_mut().push(self.id);
    }
}

impl<T> SharedList<T> {
    /// What the front knows it by, if it has it.
    pub fn id(&self) -> Option<u64> {
        self.0.1.get().map(|receipt| receipt.id)
    }
}

impl<T> From<Vec<T>> for SharedList<T> {
    fn from(items: Vec<T>) -> Self {
        Self(Rc::new((items.into(), OnceCell::new())))
    }
}

impl<T> Deref for SharedList<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0.0
    }
}

/// The lists that one front has.
#[derive(Default)]
pub struct SentLists {
    last_id: u64,
    dropped: Dropped,
}

impl SentLists {
    /// Gives the id under which the front should keep `list`, unless nothing else refers to it.
    pub fn record<T>(&mut self, list: &SharedList<T>) -> Option<u64> {
        let receipt = || {
            self.last_id += 1;
            Receipt { id: self.last_id, dropped: self.dropped.clone() }
        };
        (Rc::strong_count(&list.0) > 1).then(|| list.0.1.get_or_init(receipt).id)
    }

    /// The ids that the front can forget.
    pub fn take_dropped(&mut self) -> Vec<u64> {
        self.dropped.take()
    }
}
