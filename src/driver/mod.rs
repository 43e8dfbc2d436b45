//! Runs the state machines: does what they ask, and feeds them what comes of that.
//!
//! A machine lives on its JavaScript thread and needs no lock. Tasks reach it only through its
//! inbox, and end when its driver is dropped. The world is reached only through a [`Host`].

mod config;
mod events;
mod host;
mod http;
mod inbox;
mod lock;
mod manager;
mod maybe_send;
mod shared_cache;
mod tasks;

pub use config::Source;
pub use events::EventDriver;
pub use host::{FileStatus, Host};
pub use http::{FinishedRequest, Headers, Hop, Incoming, USER_AGENT};
pub use inbox::Waker;
pub use lock::lock;
pub use manager::{DriverReport, ManagerDriver};
pub use shared_cache::{Lookup, SharedCache, SharedCacheEvent, SharedRules, WritePermit};
