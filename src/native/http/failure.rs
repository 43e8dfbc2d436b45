use std::error::Error;

use super::tls::explain_refusal;
use crate::model::{Code, Failure};

/// Only the root cause: the outer errors quote the URL, which may hold a user or a token.
pub fn network_failure(error: reqwest::Error) -> Failure {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |&cause| cause.source());
    let cause = explain_refusal(&error).or_else(|| causes.last().map(ToString::to_string));
    Failure::new(Code::NetworkError, format!("the request failed: {}", cause.unwrap_or_default()))
}
