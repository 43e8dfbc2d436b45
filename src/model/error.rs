use serde::Serialize;

use super::Millis;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Code {
    HttpError,
    NetworkError,
    InvalidResponse,
    Timeout,
    InvalidContext,
    InvalidRules,
    Overloaded,
    Internal,
}

/// Why a read or a load failed. The message never holds a credential or a user's attribute.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, thiserror::Error)]
#[serde(rename_all = "camelCase")]
#[error("{message}")]
pub struct Failure {
    pub code: Code,
    pub message: String,
    pub status: Option<u16>,
    pub retryable: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request_id: Option<String>,
    /// How long the service asked to be left alone.
    #[serde(skip)]
    pub retry_after: Option<Millis>,
}

impl Failure {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        let retryable = matches!(code, Code::NetworkError | Code::Timeout | Code::Overloaded);
        let message = message.into();
        Self { code, message, status: None, retryable, request_id: None, retry_after: None }
    }

    pub fn http(status: u16) -> Self {
        Self {
            status: Some(status),
            retryable: matches!(status, 408 | 425 | 429 | 500..),
            ..Self::new(Code::HttpError, format!("the service answered HTTP {status}"))
        }
    }

    pub fn timeout(after: Millis) -> Self {
        Self::new(Code::Timeout, format!("no answer within the timeout of {after} ms"))
    }

    /// The service is well and refused this one request, so other users are not affected.
    pub fn blames_request(&self) -> bool {
        matches!(self.status, Some(400 | 413 | 414 | 422 | 431))
    }

    pub fn is_rate_limit(&self) -> bool {
        self.status == Some(429)
    }
}
