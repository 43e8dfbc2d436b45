//! How the source stands, for the OpenFeature provider. Nothing is kept for it between its calls.

use serde::Serialize;

use super::Manager;
use super::outbox::ErrorOf;
use crate::model::{Failure, Key, Time};

/// A failure of the source, which that of one context or of one flag is not.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Outage {
    failure: Failure,
    /// If not, the service may be failing for one user only.
    is_certain: bool,
    has_values: bool,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Revisions {
    /// As text, since JavaScript would round them.
    rules: Vec<(Key, String)>,
    /// The service has named all of the default user's flags.
    has_set: bool,
}

impl Manager {
    pub fn outage(&self, now: Time) -> Option<Outage> {
        let Self { cx, local, remote } = self;
        let load = cx.outbox.error(ErrorOf::Load).filter(|_| local.is_failing());
        let request = cx.outbox.error(ErrorOf::Request);
        let is_paused = !remote.can_ask(cx, now);
        let request = request.filter(|e| is_paused || !e.blames_request() && !e.blames_flag());
        Some(Outage {
            failure: load.or(request)?.clone(),
            is_certain: load.is_some() || is_paused || request.is_some_and(Failure::blames_service),
            has_values: local.rules().is_some() || remote.cache().len() > 0,
        })
    }

    pub fn revisions(&self, now: Time) -> Revisions {
        let Self { cx, local, remote } = self;
        let environment = cx.settings.environment.as_deref();
        let rules = local.rules().into_iter().flat_map(|set| set.revisions(environment, now.wall));
        Revisions {
            rules: rules.map(|(key, revision)| (key, revision.to_string())).collect(),
            has_set: remote.cache().peek_set(remote.default_user().bytes()).is_some(),
        }
    }
}
