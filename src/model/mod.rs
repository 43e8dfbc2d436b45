//! The values that every other module shares.

mod error;
mod json_text;
mod key;
mod result;
mod time;
mod unicode;
mod user;
mod wire;

pub use error::{Code, DocumentFault, Failure};
pub use json_text::mend_surrogates;
pub use key::Key;
pub use result::FlagResult;
pub use time::{Millis, Time};
pub use unicode::is_composed;
pub use user::{Field, Read, User, UserKey};
pub use wire::{OFREP_USER_ID, OwnedValue, Value};

/// Names a request, a load of rules or a batch of events. Later work has a larger id.
pub type WorkId = u64;

/// Names a promise in the front. Identical reads share one.
pub type Ticket = u32;

/// The most that a reply or a rules document may hold, after decompression.
pub const MAX_DOCUMENT_BYTES: usize = 16 << 20;
pub const DOCUMENT_TOO_LARGE: &str = "the document is larger than the limit of 16 MiB";
