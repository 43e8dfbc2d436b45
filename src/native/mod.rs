//! The host of the addon: tokio, reqwest, rustls, the file system and Redis.

mod clock;
mod files;
mod http;
mod redis;
mod runtime;

use std::io;
use std::path::Path;
use std::time::Duration;

use futures_util::Stream;
use serde::Deserialize;

use self::redis::{RedisCache, RedisOptions};
use crate::driver::{FinishedRequest, Host, SharedCacheEvent, Source};
use crate::model::{Failure, Millis, Time};
use crate::source::{Request, Response};
use http::{Http, Network};
use runtime::Task;

#[derive(Deserialize)]
pub struct Options {
    network: Network,
    redis: Option<RedisOptions>,
}

pub struct Native {
    http: Http,
    redis: Option<RedisOptions>,
}

impl Host for Native {
    type Options = Options;
    type SharedCache = RedisCache;
    type Task = Task;

    fn new(
        Options { network, redis }: Options,
        observe: impl Fn(FinishedRequest) + Send + Sync + 'static,
    ) -> Result<Self, String> {
        Ok(Self { http: Http::new(network, observe)?, redis })
    }

    fn send(
        &self,
        request: &Request,
        retry: bool,
    ) -> impl Future<Output = Result<Response, Failure>> + Send {
        self.http.send(request, retry)
    }

    async fn open(
        &self,
        request: &Request,
    ) -> Result<impl Stream<Item = Result<Vec<u8>, Failure>> + Send, Failure> {
        self.http.open(request).await
    }

    fn set_headers(&self, headers: &[(String, String)]) -> Result<(), String> {
        self.http.set_headers(headers)
    }

    fn shared_cache(
        &self,
        source: &Source,
        environment: Option<&str>,
        tell: impl Fn(SharedCacheEvent) + Send + 'static,
    ) -> Option<RedisCache> {
        RedisCache::open(self.redis.as_ref()?, self.http.network(), source, environment, tell)
    }

    #[inline]
    fn now() -> Time {
        clock::now()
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

    fn file_version(path: &Path) -> io::Result<Option<String>> {
        files::version(path)
    }

    fn read_file(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
        files::read(path, limit)
    }

    fn replace_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
        files::replace(path, bytes)
    }
}
