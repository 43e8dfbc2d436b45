//! The boundary with Node. It converts, and decides nothing.
//!
//! The bindings are private to the TypeScript front (`js/core/native.ts`). They are free functions
//! over integer handles, since a class method costs five times as much to call. A panic in any of
//! them becomes an exception, which the front turns into the error `INTERNAL`.

mod channel;
mod commands;
mod environment;
mod events;
mod handles;
mod manager;
mod memory;
mod port;
mod read;
mod report;
mod rules;

use napi::{Error, Result, Status};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::model::Read;

#[inline]
fn parse(buffer: &port::Buffer, end: u32) -> Result<Read<'_>> {
    Read::parse(buffer.bytes(end)).ok_or_else(|| misuse("the buffer holds no read"))
}

fn misuse(what: &str) -> Error {
    Error::new(Status::GenericFailure, what)
}

/// The front throws this one as a `TypeError`.
fn bad_option(message: String) -> Error {
    Error::new(Status::InvalidArg, message)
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
