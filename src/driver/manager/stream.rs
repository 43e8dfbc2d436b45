//! Following a stream of changes to the rules. Polling goes on, so a failure here is no error.

use std::pin::pin;
use std::sync::Arc;

use fastrand::Rng;
use futures_util::StreamExt;
use futures_util::future::{Either, select};

use super::ManagerDriver;
use super::message::Message;
use crate::driver::host::Host;
use crate::driver::http::Http;
use crate::driver::inbox::Inbox;
use crate::model::{Failure, Millis, Time};
use crate::pacing::{MAX_RETRY_AFTER, retry_delay};
use crate::source::{Change, EventStream, Request};

/// A connection that has died without a sign is given up after this long.
const SILENCE: Millis = 300_000;
/// A stream that lasted this long was sound, so the next is opened with the shortest delay.
const SOUND_AFTER: Millis = 30_000;

impl<H: Host> ManagerDriver<H> {
    /// Keeps a stream open for as long as the source offers one and the manager is in use.
    pub(super) fn follow_stream(&mut self) {
        match self.load_state.stream().filter(|_| self.manager.settings().active) {
            Some(request) if self.stream.is_none() => {
                let follow = follow(self.http.clone(), request.clone(), self.tasks.inbox().clone());
                self.stream = H::spawn(follow, drop);
            }
            Some(_) => {}
            None => (self.stream, self.streamed) = (None, None),
        }
    }

    pub(super) fn handle_change(&mut self, change: Change, now: Time) {
        if let Change::Document(document) = change {
            self.streamed = Some(document);
        }
        self.manager.handle_rules_changed(self.streamed.is_some(), now);
    }
}

async fn follow<H: Host>(http: Arc<Http<H>>, request: Request, inbox: Inbox<Message<H>>) {
    let (mut random, mut step, mut is_first) = (Rng::with_seed(H::random()), 0, true);
    loop {
        let began = H::now();
        let failure = listen(&http, &request, std::mem::take(&mut is_first), &inbox).await.err();
        step = if H::now().since(began) < SOUND_AFTER { step } else { 0 };
        let asked = failure.and_then(|failure| failure.retry_after).unwrap_or(0);
        H::sleep(retry_delay(step, &mut random).max(asked.min(MAX_RETRY_AFTER))).await;
        step = step.saturating_add(1);
    }
}

async fn listen<H: Host>(
    http: &Http<H>,
    request: &Request,
    is_first: bool,
    inbox: &Inbox<Message<H>>,
) -> Result<(), Failure> {
    let mut chunks = pin!(unless_silent::<H, _>(http.open(request)).await??);
    // A change may have come while there was no stream.
    if !is_first {
        inbox.post(Message::Change(Change::Outdated));
    }
    let mut stream = EventStream::default();
    while let Some(chunk) = unless_silent::<H, _>(chunks.next()).await? {
        let Some(events) = stream.feed(&chunk?) else { break };
        for change in events.into_iter().filter_map(Change::of) {
            inbox.post(Message::Change(change));
        }
    }
    Ok(())
}

async fn unless_silent<H: Host, T>(work: impl Future<Output = T>) -> Result<T, Failure> {
    match select(pin!(work), pin!(H::sleep(SILENCE))).await {
        Either::Left((outcome, _)) => Ok(outcome),
        Either::Right(_) => Err(Failure::timeout(SILENCE)),
    }
}
