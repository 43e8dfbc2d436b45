use std::cell::RefCell;
use std::mem::ManuallyDrop;

use napi::Result;
use slab::Slab;

use super::misuse;

/// What the front knows by integer handles, on one thread, each with its port.
///
/// Closing the ports empties it. It has no destructor, which would cost every access to
/// the thread-local a check.
pub struct Handles<T>(ManuallyDrop<RefCell<Slab<Owned<T>>>>);

type Owned<T> = (u32, Box<T>);

impl<T> Handles<T> {
    pub const fn new() -> Self {
        Self(ManuallyDrop::new(RefCell::new(Slab::new())))
    }

    pub fn insert(&self, port: u32, value: T) -> u32 {
        self.0.borrow_mut().insert((port, Box::new(value))) as u32
    }

    #[inline]
    pub fn with<R>(&self, handle: u32, work: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        match self.0.borrow_mut().get_mut(handle as usize) {
            Some((_, value)) => work(value),
            None => Err(misuse("no such handle")),
        }
    }

    pub fn remove(&self, handle: u32) {
        self.0.borrow_mut().try_remove(handle as usize);
    }

    pub fn remove_all_of(&self, port: u32) {
        let mut all = self.0.borrow_mut();
        all.retain(|_, (owner, _)| *owner != port);
        all.shrink_to_fit();
    }
}
