//! The tasks of one state machine. They reach it only through its inbox, and end with it.

use fnv::FnvHashMap;

use super::host::Host;
use super::inbox::{Inbox, Waker};
use super::maybe_send::MaybeSend;
use crate::model::{Failure, Millis, Time, WorkId};

pub struct Tasks<H: Host, M> {
    inbox: Inbox<M>,
    running: FnvHashMap<WorkId, Option<H::Task>>,
    alarm: Option<(Millis, H::Task)>,
}

impl<H: Host, M: MaybeSend + 'static> Tasks<H, M> {
    pub fn new(waker: Waker) -> Self {
        Self { inbox: Inbox::new(waker), running: FnvHashMap::default(), alarm: None }
    }

    pub fn inbox(&self) -> &Inbox<M> {
        &self.inbox
    }

    /// Starts the task of work `id`, in place of any earlier one.
    pub fn spawn(
        &mut self,
        id: WorkId,
        work: impl Future<Output = M> + MaybeSend + 'static,
        failed: impl FnOnce(Failure) -> M + MaybeSend + 'static,
    ) {
        let task = self.start(work, failed);
        self.running.insert(id, task);
    }

    /// Starts a task that runs to its end even if the state machine does not.
    pub fn spawn_detached(
        &self,
        work: impl Future<Output = M> + MaybeSend + 'static,
        failed: impl FnOnce(Failure) -> M + MaybeSend + 'static,
    ) {
        self.start(work, failed).into_iter().for_each(H::detach);
    }

    /// Starts a task that always ends with a message.
    fn start(
        &self,
        work: impl Future<Output = M> + MaybeSend + 'static,
        failed: impl FnOnce(Failure) -> M + MaybeSend + 'static,
    ) -> Option<H::Task> {
        let (inbox, otherwise) = (self.inbox.clone(), self.inbox.clone());
        let work = async move { inbox.post(work.await) };
        H::spawn(work, move |failure| otherwise.post(failed(failure)))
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
        let alarm = async move {
            H::sleep(wait).await;
            inbox.post(message);
        };
        self.alarm = H::spawn(alarm, drop).map(|task| (at, task));
    }

    pub fn alarm_rang(&mut self) {
        self.alarm = None;
    }
}
