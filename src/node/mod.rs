//! The bindings as a Node addon. A panic in any of them becomes an exception.

mod channel;
mod environment;
mod exports;
mod memory;
mod port;
mod read;

use napi::{Error, Status};

use crate::bindings;

fn misuse(what: &str) -> Error {
    Error::new(Status::GenericFailure, what)
}

impl From<bindings::Error> for Error {
    fn from(error: bindings::Error) -> Self {
        match error {
            bindings::Error::BadOption(message) => Self::new(Status::InvalidArg, message),
            bindings::Error::Misuse(message) => misuse(&message),
        }
    }
}
