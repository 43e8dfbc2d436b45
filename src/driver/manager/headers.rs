//! Requests that wait for the application's `headers` function, which only the front can call.

use std::collections::BTreeMap;

use super::ManagerDriver;
use super::message::Message;
use crate::driver::host::Host;
use crate::driver::http::Headers;
use crate::manager::Action;
use crate::model::{Code, Failure, WorkId};

/// Numbers the calls of the function. Requests that begin together share one.
pub type Call = u64;

#[derive(Default)]
pub struct AwaitingHeaders {
    actions: BTreeMap<WorkId, (Call, Action)>,
    last_call: Call,
    /// The front has not been asked for the last call yet.
    is_wanted: bool,
}

impl AwaitingHeaders {
    /// Says whether it needs a new call.
    pub fn hold(&mut self, id: WorkId, action: Action) -> bool {
        let is_new = !std::mem::replace(&mut self.is_wanted, true);
        self.last_call += Call::from(is_new);
        self.actions.insert(id, (self.last_call, action));
        is_new
    }

    pub fn cancel(&mut self, id: WorkId) {
        self.actions.remove(&id);
    }

    pub fn take_wanted(&mut self) -> Option<Call> {
        std::mem::take(&mut self.is_wanted).then_some(self.last_call)
    }

    fn release(&mut self, call: Call) -> Vec<Action> {
        let all = std::mem::take(&mut self.actions).into_iter();
        let released: BTreeMap<_, _>;
        (released, self.actions) = all.partition(|(_, (awaited, _))| *awaited == call);
        released.into_values().map(|(_, action)| action).collect()
    }
}

impl<H: Host> ManagerDriver<H> {
    /// Takes what a call of the function gave, or the reason that it gave nothing.
    pub fn handle_headers(&mut self, call: Call, given: Result<Headers, String>) {
        let Some(awaiting) = &mut self.awaiting_headers else { return };
        let actions = awaiting.release(call);
        // Those of a call that took too long may be older than the ones in use.
        if actions.is_empty() {
            return;
        }
        let outcome = given.map(|headers| self.http.set_headers(headers));
        for action in actions {
            let Err(cause) = &outcome else {
                self.begin(action);
                continue;
            };
            let failure = Failure::new(Code::NetworkError, cause);
            match action {
                Action::Send { id, .. } => {
                    self.tasks.inbox().post(Message::Reply(id, Err(failure)))
                }
                Action::Load { id, attempt, .. } => {
                    let (loaded, state, permit) = (Err(failure), None, None);
                    self.tasks.inbox().post(Message::Loaded { id, attempt, loaded, state, permit });
                }
                Action::Report { id, .. } => {
                    self.tasks.inbox().post(Message::Reported(id, Err(failure)));
                }
                _ => {}
            }
        }
    }
}
