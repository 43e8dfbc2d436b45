//! What the driver must do, and what the front must learn.

use std::collections::VecDeque;

use super::messages::{Action, ErrorNotice, NewRules, NoticeKind, Report, Settlement};
use crate::model::{Code, Failure, Ticket, WorkId};
use crate::rules::Problem;

/// Each kind of work has a last error of its own. The first that has one gives the manager's.
#[derive(Clone, Copy)]
pub enum ErrorOf {
    Request,
    Load,
    SelfCheck,
}

#[derive(Default)]
pub struct Outbox {
    actions: VecDeque<Action>,
    report: Report,
    /// The newest, for the front to tie to the read that caused it.
    pub begun_request: Option<WorkId>,
    last_errors: [Option<Failure>; 3],
}

impl Outbox {
    pub fn act(&mut self, action: Action) {
        self.actions.push_back(action);
    }

    pub fn settle(&mut self, ticket: Ticket, settlement: Settlement) {
        self.report.settled.push((ticket, settlement));
    }

    /// See [`Report::changed`].
    pub fn changed_if(&mut self, changed: bool) {
        self.report.changed |= changed;
    }

    /// See [`Report::background`].
    pub fn background_if(&mut self, began: bool) {
        self.report.background |= began;
    }

    /// Tells the front of a failure, and of the read that waited for it if there was one. It must
    /// come before [`Outbox::set_error`], to tell whether an outage begins.
    pub fn notify(&mut self, failure: &Failure, ticket: Option<Ticket>) {
        let kind = match self.last_error() {
            _ if failure.code == Code::InvalidRules => NoticeKind::Alone,
            None => NoticeKind::OutageBegins,
            Some(_) => NoticeKind::OutageGoesOn,
        };
        self.report.errors.push(ErrorNotice { failure: failure.clone(), kind, ticket });
    }

    pub fn warn_of_rules(&mut self, warnings: impl Iterator<Item = Problem>) {
        self.report.warnings.extend(warnings);
    }

    pub fn set_rules(&mut self, rules: NewRules) {
        self.report.rules = Some(rules);
    }

    /// Whether the front has yet to hear of the rules in force.
    #[inline]
    pub fn has_new_rules(&self) -> bool {
        self.report.rules.is_some()
    }

    pub fn report_failure(&mut self, failure: Failure) {
        self.report.errors.push(ErrorNotice { failure, kind: NoticeKind::Alone, ticket: None });
    }

    pub fn set_error(&mut self, of: ErrorOf, error: Option<Failure>) {
        self.changed_if(self.error(of) != error.as_ref());
        self.last_errors[of as usize] = error;
    }

    pub fn error(&self, of: ErrorOf) -> Option<&Failure> {
        self.last_errors[of as usize].as_ref()
    }

    pub fn last_error(&self) -> Option<&Failure> {
        self.last_errors.iter().flatten().next()
    }

    #[inline]
    pub fn poll_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    #[inline]
    pub fn has_actions(&self) -> bool {
        !self.actions.is_empty()
    }

    #[inline]
    pub fn take_background(&mut self) -> bool {
        std::mem::take(&mut self.report.background)
    }

    pub fn take_report(&mut self) -> Report {
        std::mem::take(&mut self.report)
    }
}
