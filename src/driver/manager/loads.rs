//! The I/O of local rules. A load tries the backup, the shared cache, then the origin.

use std::sync::Arc;

use super::ManagerDriver;
use super::loader::{LoadState, Loader, Restored};
use super::message::{Message, Permit};
use crate::driver::host::Host;
use crate::driver::inbox::Inbox;
use crate::driver::shared_cache::{Lookup, SharedCache, WritePermit};
use crate::manager::{Loaded, UsageReport};
use crate::model::{Failure, Time, WorkId};
use crate::source::Response;

/// One attempt to load, with all that its task needs.
struct Attempt<H: Host> {
    loader: Arc<Loader<H>>,
    inbox: Inbox<Message<H>>,
    shared_cache: Option<(Arc<H::SharedCache>, Lookup)>,
    state: LoadState,
    permit: Option<Permit<H>>,
    streamed: Option<Vec<u8>>,
    is_first: bool,
    is_forced: bool,
    is_retry: bool,
}

impl<H: Host> ManagerDriver<H> {
    /// Rules that need no network are in force before the constructor returns.
    pub(super) fn load_at_once(&mut self) {
        let Some(loader) = self.loader.clone() else { return };
        let now = H::now();
        if let Some(message) = offer_backup(loader.restore_now(), &mut self.load_state) {
            self.handle(message, now);
        }
        let outcome = loader.load_now(&mut self.load_state);
        self.handle_load(None, outcome.map(|rules| (rules, 0)), None, now);
    }

    pub(super) fn load(&mut self, id: WorkId, attempt: u32, forced: bool) {
        let Some(loader) = self.loader.clone() else { return };
        let settings = self.manager.settings();
        let takes_copy = !forced && !loader.must_ask_origin(&self.load_state);
        let fresh_for = if takes_copy { settings.rules_fresh_for() } else { 0 };
        let lookup = Lookup::new(settings, fresh_for, takes_copy);
        let mut work = Attempt {
            loader,
            inbox: self.tasks.inbox().clone(),
            shared_cache: self.shared_cache.clone().map(|cache| (cache, lookup)),
            state: self.load_state.clone(),
            permit: None,
            streamed: self.streamed.take(),
            is_first: !self.load_state.has_rules() && attempt == 1,
            is_forced: forced,
            is_retry: attempt > 1,
        };
        let message =
            move |loaded, state, permit| Message::Loaded { id, attempt, loaded, state, permit };
        let run = async move { message(work.run().await, Some(work.state.into()), work.permit) };
        self.tasks.spawn(id, run, move |failure| message(Err(failure), None, None));
    }

    pub(super) fn report_usage(&mut self, id: WorkId, report: &UsageReport) {
        let Some(request) = self.metrics.as_ref().map(|to| to.report(report)) else { return };
        let http = self.http.clone();
        let send = async move {
            let response = http.send(&request, false).await;
            let check = |r: Response| if r.is_success() { Ok(()) } else { Err(r.failure()) };
            Message::Reported(id, response.and_then(check))
        };
        self.tasks.spawn(id, send, move |failure| Message::Reported(id, Err(failure)));
    }

    pub(super) fn handle_load(
        &mut self,
        id: Option<WorkId>,
        loaded: Loaded,
        permit: Option<Permit<H>>,
        now: Time,
    ) {
        let share = permit
            .map(|permit| permit.store_rules(loaded.as_ref().map(|_| self.load_state.document())));
        let changed = loaded.as_ref().ok().and_then(|(rules, _)| rules.clone());
        self.loader
            .iter()
            .filter(|_| changed.is_some())
            .for_each(|loader| loader.compiler().forget());
        let save = self
            .loader
            .clone()
            .filter(|loader| loader.backup().is_some_and(|backup| backup.offer(changed)));
        if share.is_some() || save.is_some() {
            let inbox = self.tasks.inbox().clone();
            let keep = async move {
                if let Some(share) = share {
                    share.await;
                }
                if let Some(loader) = save {
                    let write = move || loader.backup().map_or(Ok(()), |b| b.save::<H>(now.wall));
                    if let Err(failure) = H::blocking(write).await.flatten() {
                        inbox.post(Message::Warning(failure));
                    }
                }
            };
            self.background_task(id, keep, now);
        }
        self.manager.handle_load(loaded, now);
    }
}

/// Offers the backup to the manager, and lets its flags stand in for broken ones.
fn offer_backup<H: Host>(backup: Restored, state: &mut LoadState) -> Option<Message<H>> {
    Some(match backup.transpose()? {
        Ok((rules, age)) => {
            state.start_from(rules.clone());
            Message::StoredRules(rules, age)
        }
        Err(failure) => Message::Warning(failure),
    })
}

impl<H: Host> Attempt<H> {
    async fn run(&mut self) -> Loaded {
        // The backup goes ahead, since an attempt that times out is cancelled without a word.
        if self.is_first && self.loader.backup().is_some() {
            let backup = self.loader.restore().await;
            offer_backup(backup, &mut self.state).into_iter().for_each(|m| self.inbox.post(m));
        }
        if let Some(document) = self.streamed.take() {
            return Ok((self.loader.take_streamed(document, &mut self.state).await?, 0));
        }
        if let Some((cache, lookup)) = self.shared_cache.clone() {
            // For the same reason, a first load takes an older copy before it waits for a lease.
            let at_once = self.is_first.then_some(Lookup { lease: false, ..lookup });
            for lookup in at_once.into_iter().chain([lookup]) {
                if let Some(loaded) = self.look_up(&cache, lookup).await {
                    return loaded;
                }
            }
        }
        Ok((self.loader.load(&mut self.state, self.is_forced, self.is_retry).await?, 0))
    }

    /// `None` leaves it to the origin. An unreadable copy is a miss.
    async fn look_up(&mut self, cache: &H::SharedCache, lookup: Lookup) -> Option<Loaded> {
        let (found, permit) = cache.find_rules(lookup).await;
        if let Some((age, text)) = found.document {
            let mut state = self.state.clone();
            if age < lookup.fresh_for {
                if let Ok(rules) = self.loader.take_bytes(text, &mut state).await {
                    (self.state, self.permit) = (state, None);
                    return Some(Ok((rules, age)));
                }
            } else if std::mem::take(&mut self.is_first)
                && let Ok(Some(rules)) = self.loader.take_bytes(text, &mut state).await
            {
                self.inbox.post(Message::StoredRules(rules, age));
            }
        }
        self.permit = permit.filter(|_| found.pause.is_none());
        found.pause.map(|pause| Err(Failure { retry_after: Some(pause), ..Failure::http(429) }))
    }
}
