use std::sync::Arc;

use super::loader::LoadState;
use crate::driver::host::Host;
use crate::driver::http::FinishedRequest;
use crate::driver::shared_cache::{SharedCache, SharedCacheEvent};
use crate::manager::{Loaded, Reply, SharedFlags};
use crate::model::{Failure, Millis, WorkId};
use crate::rules::RuleSet;
use crate::source::Change;

pub type Permit<H> = <<H as Host>::SharedCache as SharedCache>::Permit;

/// What tasks put in a manager's inbox.
pub enum Message<H: Host> {
    TurnEnded,
    Alarm,
    /// Only wakes the front, whose report says the rest.
    HeadersWanted,
    Compiled,
    Reply(WorkId, Result<Reply, Failure>),
    Shared {
        id: WorkId,
        shared: SharedFlags,
        last: bool,
        permit: Option<Permit<H>>,
    },
    Loaded {
        id: WorkId,
        attempt: u32,
        loaded: Loaded,
        state: Option<Box<LoadState>>,
        permit: Option<Permit<H>>,
    },
    Change(Change),
    Reported(WorkId, Result<(), Failure>),
    StoredRules(Arc<RuleSet>, Millis),
    BackgroundTaskEnded(WorkId),
    Warning(Failure),
    SharedCache(SharedCacheEvent),
    FinishedRequest(FinishedRequest),
    TraceEnded(WorkId),
}
