//! All that the drivers know of the world.

use std::io;
use std::path::Path;

use futures_util::Stream;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::config::Source;
use super::maybe_send::{MaybeSend, MaybeSync};
use super::shared_cache::{SharedCache, SharedCacheEvent};
use crate::model::{Failure, Millis, Time};
use crate::source::{Request, Response};

/// One finished request, for diagnostics. It holds nothing of the user and no credential.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct FinishedRequest {
    pub method: &'static str,
    pub origin: String,
    pub status: Option<u16>,
    pub duration_ms: f64,
}

/// A platform. Each driver has one value of it, which holds that driver's options.
pub trait Host: Sized + MaybeSend + MaybeSync + 'static {
    /// What the front gives beside the driver's own options, such as headers.
    type Options: DeserializeOwned;
    type SharedCache: SharedCache;
    /// Dropping it cancels the task.
    type Task;

    /// `observe` hears of each request that ends, even by being cancelled. The error says which
    /// option is wrong.
    fn new(
        options: Self::Options,
        observe: impl Fn(FinishedRequest) + MaybeSend + MaybeSync + 'static,
    ) -> Result<Self, String>;

    /// It has no deadline: the caller cancels it. A `retry` should avoid pooled connections, which
    /// may be as dead as the one that just failed.
    fn send(
        &self,
        request: &Request,
        retry: bool,
    ) -> impl Future<Output = Result<Response, Failure>> + MaybeSend;

    /// The body of a successful response, chunk by chunk, for as long as the server keeps it open.
    fn open(
        &self,
        request: &Request,
    ) -> impl Future<
        Output = Result<impl Stream<Item = Result<Vec<u8>, Failure>> + MaybeSend, Failure>,
    > + MaybeSend;

    /// Replaces the application's headers. The error says what is wrong with them.
    fn set_headers(&self, headers: &[(String, String)]) -> Result<(), String>;

    /// `None` if the options name none.
    fn shared_cache(
        &self,
        source: &Source,
        environment: Option<&str>,
        tell: impl Fn(SharedCacheEvent) + MaybeSend + 'static,
    ) -> Option<Self::SharedCache>;

    /// Every read calls it.
    fn now() -> Time;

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

    /// Text that changes when the file does; `None` if only reading it can tell. Like the two
    /// below it blocks, and fails on a host without files.
    fn file_version(path: &Path) -> io::Result<Option<String>>;

    /// The first `limit` bytes.
    fn read_file(path: &Path, limit: usize) -> io::Result<Vec<u8>>;

    /// No reader may see half of it, and only the owner may read it.
    fn replace_file(path: &Path, bytes: &[u8]) -> io::Result<()>;
}
