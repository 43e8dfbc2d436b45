//! The native core of `halyard-flags`. Each module imports only those listed after it:
//!
//! - [`node`] converts between JavaScript and Rust, and is the only module that names napi.
//! - [`native`] is the addon's host: runtime, clock, HTTP, TLS, files and Redis.
//! - [`driver`] runs the state machines on any host.
//! - [`source`] builds requests and parses replies, one file for each wire protocol.
//! - [`events`] queues, batches and retries events, with no I/O.
//! - [`manager`] decides: cache, deduplication, batching and polling, with no I/O.
//! - [`pacing`] holds back-off and alarms.
//! - [`rules`] compiles rule documents and evaluates them.
//! - [`model`] holds users, results, errors, ids and time.

mod driver;
mod events;
mod manager;
mod model;
mod native;
// napi registers nothing in a test binary, which would leave every function unused.
#[cfg_attr(test, allow(dead_code))]
mod node;
mod pacing;
mod rules;
mod source;
