//! The host of the addon: tokio, reqwest, rustls, the file system and Redis.

mod clock;
mod files;
mod http;
mod redis;
mod runtime;

use std::io;
use std::path::Path;
use std::time::Duration;

use serde::Deserialize;

use self::redis::{RedisCache, RedisOptions};
use crate::driver::{FileStatus, Headers, Hop, Host, SharedCacheEvent, Source};
use crate::model::{Failure, Millis, Time};
use http::Network;
use runtime::Task;

#[derive(Deserialize)]
pub struct Native {
    network: Network,
    redis: Option<RedisOptions>,
}

impl Host for Native {
    type Options = Self;
    type Incoming = reqwest::Response;
    type SharedCache = RedisCache;
    type Task = Task;

    fn new(options: Self) -> Result<Self, String> {
        options.network.trust.check()?;
        Ok(options)
    }

    fn send(&self, hop: Hop) -> impl Future<Output = Result<Self::Incoming, Failure>> + Send {
        self.network.send(hop)
    }

    fn shared_cache(
        &self,
        source: &Source,
        headers: &Headers,
        environment: Option<&str>,
        tell: impl Fn(SharedCacheEvent) + Send + 'static,
    ) -> Option<RedisCache> {
        let (options, trust) = (self.redis.as_ref()?, &self.network.trust);
        RedisCache::open(options, trust, source, headers, environment, tell)
    }

    #[inline]
    fn now() -> Time {
        clock::now()
    }

    fn microseconds() -> u64 {
        clock::elapsed().as_micros() as u64
    }

    fn sleep(duration: Millis) -> impl Future<Output = ()> + Send {
        tokio::time::sleep(Duration::from_millis(duration))
    }

    fn random() -> u64 {
        fastrand::u64(..)
    }

    fn digest(bytes: &[u8]) -> Vec<u8> {
        ring::digest::digest(&ring::digest::SHA256, bytes).as_ref().to_vec()
    }

    fn spawn(
        work: impl Future<Output = ()> + Send + 'static,
        failed: impl FnOnce(Failure) + Send + 'static,
    ) -> Option<Task> {
        Some(runtime::spawn(work, failed)).filter(Task::is_running)
    }

    fn detach(task: Task) {
        task.detach();
    }

    fn blocking<T: Send + 'static>(
        work: impl FnOnce() -> T + Send + 'static,
    ) -> impl Future<Output = Result<T, Failure>> + Send {
        runtime::blocking(work)
    }

    fn compute<T: Send + 'static>(
        work: impl FnOnce() -> T + Send + 'static,
    ) -> impl Future<Output = Result<T, Failure>> + Send {
        runtime::compute(work)
    }

    fn file_status(path: &Path) -> io::Result<FileStatus> {
        files::status(path)
    }

    fn read_file(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
        files::read(path, limit)
    }

    fn replace_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
        files::replace(path, bytes)
    }
}
