use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;

use slab::Slab;

use super::{Result, misuse};

/// What the front knows by integer handles, on one thread, each with its port.
///
/// Closing the ports empties it. It has no destructor, which would cost every access to
/// the thread-local a check.
pub struct Handles<T> {
    values: ManuallyDrop<RefCell<Slab<Owned<T>>>>,
    first: Cell<u32>,
}

type Owned<T> = (u32, Box<T>);

impl<T> Handles<T> {
    pub const fn new() -> Self {
        Self { values: ManuallyDrop::new(RefCell::new(Slab::new())), first: Cell::new(0) }
    }

    #[cfg(target_family = "wasm")]
    pub fn number_from(&self, first: u32) {
        self.first.set(first);
    }

    pub fn insert(&self, port: u32, value: T) -> u32 {
        self.first.get() + self.values.borrow_mut().insert((port, Box::new(value))) as u32
    }

    #[inline]
    pub fn with<R>(&self, handle: u32, work: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        match self.values.borrow_mut().get_mut(self.index(handle)) {
            Some((_, value)) => work(value),
            None => Err(misuse("no such handle")),
        }
    }

    pub fn remove(&self, handle: u32) {
        self.values.borrow_mut().try_remove(self.index(handle));
    }

    #[cfg(not(target_family = "wasm"))]
    pub fn remove_all_of(&self, port: u32) {
        let mut all = self.values.borrow_mut();
        all.retain(|_, (owner, _)| *owner != port);
        all.shrink_to_fit();
    }

    #[inline]
    fn index(&self, handle: u32) -> usize {
        handle.wrapping_sub(self.first.get()) as usize
    }
}
