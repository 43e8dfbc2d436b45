//! The tasks of one state machine. They reach it only through its inbox, and end with it.

use std::time::Duration;

use fnv::FnvHashMap;

use super::inbox::{Bell, Inbox};
use super::runtime::{self, Task};
use crate::model::WorkId;
use crate::model::{Failure, Millis, Time};

pub struct Tasks<M> {
    pub inbox: Inbox<M>,
    running: FnvHashMap<WorkId, Task>,
    alarm: Option<(Millis, Task)>,
}

impl<M: Send + 'static> Tasks<M> {
    pub fn new(bell: Bell) -> Self {
        Self { inbox: Inbox::new(bell), running: FnvHashMap::default(), alarm: None }
    }

    /// Starts the task of work `id`, in place of any earlier one.
    pub fn spawn(
        &mut self,
        id: WorkId,
        work: impl Future<Output = M> + Send + 'static,
        failed: impl FnOnce(Failure) -> M + Send + 'static,
    ) {
        let task = self.start(work, failed);
        self.running.insert(id, task);
    }

    /// Starts a task that always ends with a message.
    pub fn start(
        &self,
        work: impl Future<Output = M> + Send + 'static,
        failed: impl FnOnce(Failure) -> M + Send + 'static,
    ) -> Task {
        let (inbox, otherwise) = (self.inbox.clone(), self.inbox.clone());
        let work = async move { inbox.post(work.await) };
        runtime::spawn(work, move |failure| otherwise.post(failed(failure)))
    }

    pub fn is_running(&self, id: WorkId) -> bool {
        self.running.contains_key(&id)
    }

    pub fn cancel(&mut self, id: WorkId) {
        self.running.remove(&id);
    }

    /// Posts `message` at `at`, whose receiver must call [`Tasks::alarm_rang`]. An alarm that
    /// comes too early is harmless, so one is replaced only by an earlier one.
    pub fn set_alarm(&mut self, at: Option<Millis>, now: Time, message: M) {
        let Some(at) = at.filter(|at| self.alarm.as_ref().is_none_or(|(set, _)| at < set)) else {
            return;
        };
        let (inbox, wait) = (self.inbox.clone(), at.saturating_sub(now.mono));
        let ring = async move {
            tokio::time::sleep(Duration::from_millis(wait)).await;
            inbox.post(message);
        };
        let task = runtime::spawn(ring, drop);
        self.alarm = task.is_running().then_some((at, task));
    }

    pub fn alarm_rang(&mut self) {
        self.alarm = None;
    }
}
