use std::ptr::NonNull;

use crate::driver::Waker;

/// One copy of the front, as a new manager or queue needs to know it.
pub struct Port {
    pub id: u32,
    pub buffer: Buffer,
    /// Wakes the front's side of that manager or queue.
    pub waker: Waker,
}

/// Where the front writes a key and a user.
#[derive(Clone, Copy)]
pub struct Buffer(NonNull<[u8]>);

impl Buffer {
    /// # Safety
    /// `bytes` must be alive and in place during every call that names a handle of its port, and
    /// nothing may write to them during such a call.
    pub unsafe fn new(bytes: NonNull<[u8]>) -> Self {
        Self(bytes)
    }

    /// The first `end` bytes, or none if there are not so many.
    #[inline]
    pub fn bytes(&self, end: u32) -> &[u8] {
        // SAFETY: see `new`. A `Buffer` cannot leave its thread.
        unsafe { self.0.as_ref() }.get(..end as usize).unwrap_or_default()
    }
}
