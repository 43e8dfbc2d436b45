//! The I/O of loading rules: the backup, the fleet's copy, then the origin.

use std::sync::Arc;

use super::{Driver, Message};
use crate::io::clock;
use crate::io::fleet::{Fleet, Look, Receipt};
use crate::io::inbox::Inbox;
use crate::io::loader::{Loader, Progress};
use crate::io::net::Http;
use crate::io::runtime::blocking;
use crate::manager::Loaded;
use crate::model::WorkId;
use crate::model::{Failure, Millis, Time};
use crate::rules::RuleSet;

/// One attempt to load, with all that it needs on the I/O thread.
struct Attempt {
    loader: Arc<Loader>,
    http: Arc<Http>,
    inbox: Inbox<Message>,
    fleet: Option<(Arc<Fleet>, Look)>,
    progress: Progress,
    receipt: Option<Receipt>,
    is_first: bool,
    is_retry: bool,
}

impl Driver {
    /// Rules that need no network are in force before the constructor returns.
    pub(super) fn load_at_once(&mut self) {
        let Some(loader) = self.loader.clone() else { return };
        let now = clock::now();
        if let Some(message) = standby(loader.read_backup(), &mut self.progress) {
            self.handle(message, now);
        }
        let outcome = loader.load_local(&mut self.progress);
        self.loaded(None, outcome.map(|rules| (rules, 0)), None, now);
    }

    pub(super) fn load(&mut self, id: WorkId, attempt: u32, forced: bool) {
        let Some(loader) = self.loader.clone() else { return };
        let settings = self.manager.settings();
        let fresh_for = if forced { 0 } else { settings.rules_fresh_for() };
        let look = Look::new(settings, fresh_for, !forced);
        let mut work = Attempt {
            loader,
            http: self.http.clone(),
            inbox: self.tasks.inbox.clone(),
            fleet: self.fleet.as_ref().map(|(fleet, _)| (fleet.clone(), look)),
            progress: self.progress.clone(),
            receipt: None,
            is_first: self.progress.rules.is_none() && attempt == 1,
            is_retry: attempt > 1,
        };
        let message = move |loaded, progress, receipt| Message::Loaded {
            id,
            attempt,
            loaded,
            progress,
            receipt,
        };
        let run = async move { message(work.run().await, Some(work.progress), work.receipt) };
        self.tasks.spawn(id, run, move |failure| message(Err(failure), None, None));
    }

    pub(super) fn loaded(
        &mut self,
        id: Option<WorkId>,
        loaded: Loaded,
        receipt: Option<Receipt>,
        now: Time,
    ) {
        let share = receipt.map(|receipt| {
            receipt.store_rules(loaded.as_ref().map(|_| self.progress.document.as_deref()))
        });
        let changed = loaded.as_ref().ok().and_then(|(rules, _)| rules.clone());
        let save = self
            .loader
            .clone()
            .filter(|loader| loader.backup.as_ref().is_some_and(|backup| backup.offer(changed)));
        if share.is_some() || save.is_some() {
            let inbox = self.tasks.inbox.clone();
            let keep = async move {
                if let Some(share) = share {
                    share.await;
                }
                if let Some(loader) = save {
                    let write = move || loader.backup.iter().try_for_each(|b| b.save(now.wall));
                    if let Err(failure) = blocking(write).await.flatten() {
                        inbox.post(Message::Warning(failure));
                    }
                }
            };
            self.chore(id, keep, now);
        }
        self.manager.handle_load(loaded, now);
    }
}

/// Offers the backup to the manager, and lets its flags stand in for broken ones.
fn standby(
    backup: Result<Option<(Arc<RuleSet>, Millis)>, Failure>,
    progress: &mut Progress,
) -> Option<Message> {
    Some(match backup.transpose()? {
        Ok((rules, age)) => Message::Standby(progress.rules.insert(rules).clone(), age),
        Err(failure) => Message::Warning(failure),
    })
}

impl Attempt {
    async fn run(&mut self) -> Loaded {
        // The backup goes ahead, since an attempt that times out is cancelled without a word.
        if self.is_first && self.loader.backup.is_some() {
            let loader = self.loader.clone();
            let backup = blocking(move || loader.read_backup()).await?;
            standby(backup, &mut self.progress).into_iter().for_each(|m| self.inbox.post(m));
        }
        if let Some((fleet, look)) = self.fleet.clone() {
            // For the same reason, a first load takes an older copy before it waits for a lease.
            for look in self.is_first.then(|| look.without_lease()).into_iter().chain([look]) {
                if let Some(loaded) = self.ask_fleet(&fleet, look).await {
                    return loaded;
                }
            }
        }
        Ok((self.loader.load(&self.http, &mut self.progress, self.is_retry).await?, 0))
    }

    /// `None` leaves it to the origin. An unreadable copy is a miss.
    async fn ask_fleet(&mut self, fleet: &Fleet, look: Look) -> Option<Loaded> {
        let (found, receipt) = fleet.find_rules(look).await;
        if let Some((age, text)) = found.set {
            let mut progress = self.progress.clone();
            if age < look.fresh_for {
                if let Ok(rules) = self.loader.adopt(text, None, &mut progress).await {
                    (self.progress, self.receipt) = (progress, None);
                    return Some(Ok((rules, age)));
                }
            } else if std::mem::take(&mut self.is_first)
                && let Ok(Some(rules)) = self.loader.adopt(text, None, &mut progress).await
            {
                self.inbox.post(Message::Standby(rules, age));
            }
        }
        self.receipt = receipt.filter(|_| found.pause.is_none());
        found.pause.map(|pause| Err(Failure { retry_after: Some(pause), ..Failure::http(429) }))
    }
}
