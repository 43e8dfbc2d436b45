//! The core of `halyard-flags`. Each module imports only those listed after it:
//!
//! - `node` exports the bindings as an addon, and is the only module that names napi. `wasm`
//!   exports them from WebAssembly.
//! - [`bindings`] converts between the front's numbers and JSON and the drivers.
//! - `native` is the addon's host: runtime, clock, HTTP, TLS, files and Redis. `web` is
//!   WebAssembly's, and borrows all that from JavaScript.
//! - [`driver`] runs the state machines on any host.
//! - [`source`] builds requests and parses replies, one file for each wire protocol.
//! - [`events`] queues, batches and retries events, with no I/O.
//! - [`manager`] decides: cache, deduplication, batching and polling, with no I/O.
//! - [`pacing`] holds back-off and alarms.
//! - [`rules`] compiles rule documents and evaluates them.
//! - [`model`] holds users, results, errors, ids and time.

// What only Redis uses is dead in WebAssembly; the addon's build finds what is dead in both.
#![cfg_attr(target_family = "wasm", allow(dead_code, unused_imports))]

// napi registers nothing in a test binary, which would leave every function unused.
#[cfg_attr(test, allow(dead_code))]
mod bindings;
mod driver;
mod events;
mod manager;
mod model;
#[cfg(not(target_family = "wasm"))]
mod native;
#[cfg(not(target_family = "wasm"))]
#[cfg_attr(test, allow(dead_code))]
mod node;
mod pacing;
mod rules;
mod source;
#[cfg(target_family = "wasm")]
mod wasm;
#[cfg(target_family = "wasm")]
mod web;
