use std::path::Path;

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
    /// An OFREP service's `errorCode`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub service_code: Option<Box<str>>,
    /// How long the service asked to be left alone.
    #[serde(skip)]
    pub retry_after: Option<Millis>,
    /// The service's limiter frees a place within moments, whatever its `Retry-After` says.
    #[serde(skip)]
    pub is_paced: bool,
    #[serde(skip)]
    pub in_document: Option<Box<DocumentFault>>,
}

/// The parts of the message about a document that cannot be used, for tools that lay them out.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct DocumentFault {
    pub cause: String,
    pub line: Option<usize>,
    pub column: Option<usize>,
}

impl Failure {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        let retryable = matches!(code, Code::NetworkError | Code::Timeout | Code::Overloaded);
        let message = message.into();
        Self {
            code,
            message,
            status: None,
            retryable,
            request_id: None,
            service_code: None,
            retry_after: None,
            is_paced: false,
            in_document: None,
        }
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

    /// The same failure, with the file that it is about before its message.
    pub fn of_file(self, path: &Path) -> Self {
        let in_document = Some(self.document_fault().into());
        Self { message: format!("{}: {}", path.display(), self.message), in_document, ..self }
    }

    pub fn document_fault(&self) -> DocumentFault {
        let unplaced = || DocumentFault { cause: self.message.clone(), line: None, column: None };
        self.in_document.as_deref().cloned().unwrap_or_else(unplaced)
    }

    /// The service is well and refused this one request, so other users are not affected.
    pub fn blames_request(&self) -> bool {
        matches!(self.status, Some(400 | 413 | 414 | 422 | 431))
    }

    /// The reply was good but for one flag.
    pub fn blames_flag(&self) -> bool {
        self.code == Code::InvalidResponse && self.status.is_none() && self.retryable
    }

    /// Other users would fail too. A 403 or a 500 may be about one user, and so blames neither.
    pub fn blames_service(&self) -> bool {
        !self.blames_request() && !self.blames_flag() && !matches!(self.status, Some(403 | 500))
    }

    pub fn is_rate_limit(&self) -> bool {
        self.status == Some(429)
    }
}
