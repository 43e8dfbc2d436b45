//! Why events were refused, delayed or lost.

use serde::Serialize;

use crate::model::Failure;

/// The code may be the collector's own.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Problem {
    pub code: String,
    pub error: String,
    pub retryable: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status_code: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub why: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fix: Option<String>,
}

impl Problem {
    pub(super) fn new(code: &str, error: String, retryable: bool) -> Self {
        Self { code: code.into(), error, retryable, ..Self::default() }
    }
}

/// What the collector said of a failure.
#[derive(Clone, Debug, Default)]
pub struct Explanation {
    pub code: Option<String>,
    pub why: Option<String>,
    pub fix: Option<String>,
}

/// A request that failed.
#[derive(Clone, Debug)]
pub struct Rejection {
    pub failure: Failure,
    pub explanation: Box<Explanation>,
}

impl From<Failure> for Rejection {
    fn from(failure: Failure) -> Self {
        Self { failure, explanation: Box::default() }
    }
}

impl From<Rejection> for Problem {
    fn from(Rejection { failure, explanation }: Rejection) -> Self {
        let Explanation { code, why, fix } = *explanation;
        let ours = || Some(serde_json::to_value(failure.code).ok()?.as_str()?.to_owned());
        Self {
            code: code.or_else(ours).unwrap_or_default(),
            error: failure.message,
            retryable: failure.retryable,
            status_code: failure.status,
            request_id: failure.request_id,
            why,
            fix,
        }
    }
}
