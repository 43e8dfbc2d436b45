//! Telling the front which requests its reads caused, and when it can forget those reads.

use std::sync::Arc;

use super::ManagerDriver;
use super::message::Message;
use crate::driver::host::Host;
use crate::driver::inbox::Inbox;
use crate::model::WorkId;

/// The driver and the tasks of a request share it, so it ends after the last attempt's report.
pub struct Trace<H: Host> {
    pub id: WorkId,
    inbox: Inbox<Message<H>>,
}

impl<H: Host> Drop for Trace<H> {
    fn drop(&mut self) {
        self.inbox.post(Message::TraceEnded(self.id));
    }
}

impl<H: Host> ManagerDriver<H> {
    /// The id of the request that the last read began, if it began one.
    pub fn trace(&mut self) -> Option<WorkId> {
        let id = self.manager.take_begun_request()?;
        self.traces.insert(id, Arc::new(Trace { id, inbox: self.tasks.inbox().clone() }));
        Some(id)
    }
}
