//! The host of WebAssembly: JavaScript's `fetch`, timers, clocks, randomness and files.

mod clock;
pub mod executor;
pub mod fetch;
mod files;
pub mod imports;
mod no_shared_cache;

use std::io;
use std::path::Path;

use serde::Deserialize;
use sha2::{Digest, Sha256};

use crate::driver::{FileStatus, Headers, Hop, Host, SharedCacheEvent, Source};
use crate::model::{Failure, Millis, Time};
use executor::Task;
use fetch::Fetch;
use files::Order;
use no_shared_cache::NoSharedCache;

/// It has no options: the front refuses those that need the addon.
#[derive(Deserialize)]
pub struct Web {}

impl Host for Web {
    type Options = Self;
    type Incoming = Fetch;
    type SharedCache = NoSharedCache;
    type Task = Task;

    fn new(options: Self) -> Result<Self, String> {
        Ok(options)
    }

    fn send(&self, hop: Hop) -> impl Future<Output = Result<Fetch, Failure>> {
        Fetch::begin(hop)
    }

    fn shared_cache(
        &self,
        _: &Source,
        _: &Headers,
        _: Option<&str>,
        _: impl Fn(SharedCacheEvent) + 'static,
    ) -> Option<NoSharedCache> {
        None
    }

    #[inline]
    fn now() -> Time {
        clock::now()
    }

    fn microseconds() -> u64 {
        (imports::monotonic_clock() * 1000.0) as u64
    }

    fn sleep(duration: Millis) -> impl Future<Output = ()> {
        executor::sleep(duration)
    }

    fn random() -> u64 {
        getrandom::u64().unwrap_or_default()
    }

    fn digest(bytes: &[u8]) -> Vec<u8> {
        Sha256::digest(bytes).to_vec()
    }

    /// A panic ends the whole instance, and the front settles all who wait.
    fn spawn(
        work: impl Future<Output = ()> + 'static,
        _: impl FnOnce(Failure) + 'static,
    ) -> Option<Task> {
        Some(executor::spawn(work))
    }

    fn detach(task: Task) {
        std::mem::forget(task);
    }

    async fn blocking<T: 'static>(work: impl FnOnce() -> T + 'static) -> Result<T, Failure> {
        Ok(work())
    }

    async fn compute<T: 'static>(work: impl FnOnce() -> T + 'static) -> Result<T, Failure> {
        Ok(work())
    }

    fn file_status(path: &Path) -> io::Result<FileStatus> {
        Ok(serde_json::from_slice(&files::run(Order::Status, path, 0, &[])?)?)
    }

    fn read_file(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
        files::run(Order::Read, path, limit, &[])
    }

    fn replace_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
        files::run(Order::Replace, path, 0, bytes).map(drop)
    }
}
