//! What the front can ask, on any platform. It converts, and decides nothing.
//!
//! The bindings are private to the TypeScript front (`js/core/native.ts`). They are free functions
//! over integer handles, since a class method costs five times as much to call. Each platform turns
//! an error or a panic in them into an exception, which the front makes the error `INTERNAL`.

mod commands;
mod events;
mod handles;
mod manager;
mod port;
mod read;
mod report;
mod rules;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use commands::command;
pub use events::{close_queue, create_queue, queue_command};
pub use manager::{close, create, fingerprint, is_new_exposure, new_assignments, report, wake};
pub use port::{Buffer, Port};
pub use read::Registers;
pub use rules::{close_rules, plan_read, share_rules};

use crate::model::Read;
#[cfg(not(target_family = "wasm"))]
use crate::native::Native as Platform;
#[cfg(target_family = "wasm")]
use crate::web::Web as Platform;

pub enum Error {
    /// The front throws this one as a `TypeError`.
    BadOption(String),
    /// The front has broken its side of the bargain.
    Misuse(String),
}

pub type Result<T> = std::result::Result<T, Error>;

/// Whatever a platform needs to keep while its garbage collector knows of some memory.
pub type MemoryNotice = Box<dyn std::any::Any>;

/// Closes all that was made through a port.
#[cfg(not(target_family = "wasm"))]
pub fn close_all_of(port: u32) {
    events::QUEUES.with(|queues| queues.remove_all_of(port));
    manager::MANAGERS.with(|managers| managers.remove_all_of(port));
    rules::RULES.with(|rules| rules.remove_all_of(port));
}

/// Keeps this instance's handles apart from those of the instances before it.
#[cfg(target_family = "wasm")]
pub fn number_handles_from(first: u32) {
    events::QUEUES.with(|queues| queues.number_from(first));
    manager::MANAGERS.with(|managers| managers.number_from(first));
    rules::RULES.with(|rules| rules.number_from(first));
}

#[inline]
fn parse(buffer: &Buffer, end: u32) -> Result<Read<'_>> {
    Read::parse(buffer.bytes(end)).ok_or_else(|| misuse("the buffer holds no read"))
}

#[cold]
fn misuse(what: &str) -> Error {
    Error::Misuse(what.into())
}

fn from_json<T: DeserializeOwned>(text: &str) -> Result<T> {
    let text = crate::model::mend_surrogates(text);
    serde_json::from_str(&text).map_err(|error| misuse(&error.to_string()))
}

/// Structured answers cross as JSON: parsing it is faster than building objects through napi,
/// and gives objects of the caller's own realm.
fn to_json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(|error| misuse(&error.to_string()))
}
