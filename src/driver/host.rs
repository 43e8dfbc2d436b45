//! All that the drivers know of the world.

use std::io;
use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::config::Source;
use super::http::{Headers, Hop, Incoming};
use super::maybe_send::{MaybeSend, MaybeSync};
use super::shared_cache::{SharedCache, SharedCacheEvent};
use crate::model::{Failure, Millis, Time};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct FileStatus {
    pub is_regular: bool,
    /// On the wall clock.
    pub modified: Option<Millis>,
    /// Its size, times and inode, as finely as the system has them.
    pub stamp: String,
}

/// A platform. Each driver has one value of it, which holds that driver's options.
pub trait Host: Sized + MaybeSend + MaybeSync + 'static {
    /// What the front gives beside the driver's own options, such as a proxy.
    type Options: DeserializeOwned;
    type Incoming: Incoming;
    type SharedCache: SharedCache;
    /// Dropping it cancels the task.
    type Task;

    /// The error says which option is wrong.
    fn new(options: Self::Options) -> Result<Self, String>;

    /// It follows no redirect and has no deadline. Dropping the future or its result cancels it.
    fn send(&self, hop: Hop) -> impl Future<Output = Result<Self::Incoming, Failure>> + MaybeSend;

    /// `None` if the options name none.
    fn shared_cache(
        &self,
        source: &Source,
        headers: &Headers,
        environment: Option<&str>,
        tell: impl Fn(SharedCacheEvent) + MaybeSend + 'static,
    ) -> Option<Self::SharedCache>;

    /// Every read calls it.
    fn now() -> Time;

    /// Since any fixed moment, for measuring.
    fn microseconds() -> u64;

    fn sleep(duration: Millis) -> impl Future<Output = ()> + MaybeSend;

    fn random() -> u64;

    /// A collision-resistant hash. It is never stored.
    fn digest(bytes: &[u8]) -> Vec<u8>;

    /// Runs `work`. If it panics, or cannot start and so gives `None`, `failed` is called.
    fn spawn(
        work: impl Future<Output = ()> + MaybeSend + 'static,
        failed: impl FnOnce(Failure) + MaybeSend + 'static,
    ) -> Option<Self::Task>;

    /// Lets a task run to its end.
    fn detach(task: Self::Task);

    /// Runs short work that blocks, if it can where that delays no timer and no request.
    fn blocking<T: MaybeSend + 'static>(
        work: impl FnOnce() -> T + MaybeSend + 'static,
    ) -> impl Future<Output = Result<T, Failure>> + MaybeSend;

    /// The same for work of any length, which must not delay the short kind either. It runs to its
    /// end even if the future is dropped.
    fn compute<T: MaybeSend + 'static>(
        work: impl FnOnce() -> T + MaybeSend + 'static,
    ) -> impl Future<Output = Result<T, Failure>> + MaybeSend;

    /// Like the two below it blocks, and fails on a host without files.
    fn file_status(path: &Path) -> io::Result<FileStatus>;

    /// The first `limit` bytes.
    fn read_file(path: &Path, limit: usize) -> io::Result<Vec<u8>>;

    /// No reader may see half of it, and only the owner may read it.
    fn replace_file(path: &Path, bytes: &[u8]) -> io::Result<()>;
}
