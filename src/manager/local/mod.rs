//! Evaluation in the process: the rules in force, their polling, and the self-check.

mod load;
mod loaded_rules;
mod metrics;
mod polling;
mod read_counts;
mod reads;
mod self_check;
mod snapshot;

use std::sync::Arc;

use super::context::Context;
use super::messages::ReplyFlags;
use crate::model::{Failure, Millis, Time, UserKey, WorkId};
use crate::pacing::Backoff;
use crate::rules::{Finding, Problem, RuleSet};
use load::Load;
use loaded_rules::LoadedRules;
use metrics::Metrics;
use self_check::SelfCheck;
pub use snapshot::{Located, Occasion, Snapshot};

#[derive(Default)]
pub struct Local {
    rules: Option<LoadedRules>,
    /// From a backup or the shared cache, with their time, for when the first load fails.
    stored_rules: Option<(Arc<RuleSet>, Time)>,
    load: Option<Load>,
    /// When the last load ended, and how long after it the next is due.
    next_poll: Option<(Time, Millis)>,
    /// Loads that failed in a row.
    failures: u32,
    /// Apart from the service's: a bad API key must not pause remote evaluation.
    backoff: Backoff,
    self_check: SelfCheck,
    /// The source has told of a change during a load, and whether it sent the document.
    change: Option<bool>,
    /// From the first start, if the source keeps metrics.
    metrics: Option<Metrics>,
}

impl Local {
    pub fn problems(&self) -> &[Problem] {
        self.rules.as_ref().map_or(&[], LoadedRules::problems)
    }

    pub fn warnings(&self, now: Time) -> impl Iterator<Item = &Problem> {
        self.rules.iter().flat_map(move |rules| rules.warnings(now))
    }

    #[inline]
    pub fn has_findings(&self) -> bool {
        self.rules.as_ref().is_some_and(|rules| rules.snapshot().has_findings())
    }

    pub fn take_findings(&self) -> Vec<Finding> {
        self.rules.as_ref().map(LoadedRules::take_findings).unwrap_or_default()
    }

    pub fn rules(&self) -> Option<&RuleSet> {
        self.rules.as_ref().map(LoadedRules::set)
    }

    /// Whether the last load brought no rules. One broken flag does not fail a load.
    pub fn is_failing(&self) -> bool {
        self.failures > 0
    }

    pub fn needs_first_load(&self) -> bool {
        self.rules.is_none() && self.load.is_none()
    }

    pub fn load_id(&self) -> Option<WorkId> {
        self.load.as_ref().map(Load::id)
    }

    pub fn oldest_report(&self) -> Option<WorkId> {
        self.metrics.as_ref()?.oldest_report()
    }

    pub fn send_metrics(&mut self, cx: &mut Context, now: Time) {
        self.metrics.iter_mut().for_each(|metrics| metrics.send(cx, now));
    }

    pub fn handle_reported(
        &mut self,
        cx: &mut Context,
        id: WorkId,
        outcome: Result<(), Failure>,
        now: Time,
    ) {
        if let Some(metrics) = &mut self.metrics {
            metrics.handle_reported(cx, id, outcome, now);
        }
    }

    pub fn expects_load(&self, id: WorkId, attempt: u32) -> bool {
        self.load.as_ref().is_some_and(|load| load.is_attempt(id, attempt))
    }

    /// The user whose flags the server should be asked for, if there is one.
    pub fn next_self_check(&mut self) -> Option<UserKey> {
        self.self_check.next_user()
    }

    pub fn handle_self_check(
        &mut self,
        cx: &mut Context,
        user: &UserKey,
        flags: &ReplyFlags,
        now: Time,
    ) {
        if let Some(rules) = &mut self.rules {
            self.self_check.compare(cx, rules, user, flags, now);
            rules.exclude(cx, self.self_check.failed());
        }
    }
}
