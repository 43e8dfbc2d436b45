use std::sync::{Arc, Mutex};

use super::lock::lock;

/// Asks the owner's thread to look at an inbox. It may be called from any thread, at any time.
#[cfg(not(target_family = "wasm"))]
pub type Waker = Arc<dyn Fn() + Send + Sync>;
#[cfg(target_family = "wasm")]
pub type Waker = Arc<dyn Fn()>;

/// Messages from tasks to the thread that owns a state machine.
pub struct Inbox<M>(Arc<(Mutex<Vec<M>>, Waker)>);

impl<M> Inbox<M> {
    pub fn new(waker: Waker) -> Self {
        Self(Arc::new((Mutex::default(), waker)))
    }

    /// Wakes only for the first of a run of messages, so that many share one crossing.
    pub fn post(&self, message: M) {
        let mut messages = lock(&self.0.0);
        messages.push(message);
        if messages.len() == 1 {
            drop(messages);
            (self.0.1)();
        }
    }

    pub fn take(&self) -> Vec<M> {
        std::mem::take(&mut lock(&self.0.0))
    }
}

impl<M> Clone for Inbox<M> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}
