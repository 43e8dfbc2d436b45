//! The one tokio runtime of the process. It starts at first use and is never shut down.

use std::panic::AssertUnwindSafe;
use std::sync::{LazyLock, Mutex, OnceLock};

use futures_util::FutureExt;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::task::AbortHandle;

use crate::driver::lock;
use crate::model::{Code, Failure};

/// Of each of two pools: one for DNS and files, and one for compiling rules. They start when needed and end when idle.
const BLOCKING_THREADS: usize = 2;

fn start() -> std::io::Result<Handle> {
    let runtime = Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(BLOCKING_THREADS)
        .thread_name("halyard-work")
        .build()?;
    let handle = runtime.handle().clone();
    let thread = std::thread::Builder::new().name("halyard-io".into());
    thread.spawn(move || runtime.block_on(std::future::pending::<()>()))?;
    Ok(handle)
}

fn handle() -> Result<&'static Handle, Failure> {
    static HANDLE: OnceLock<Handle> = OnceLock::new();
    static STARTING: Mutex<()> = Mutex::new(());
    if let Some(handle) = HANDLE.get() {
        return Ok(handle);
    }
    // Not `get_or_init`: a failure, such as a full thread limit, must not be remembered.
    let _starting = lock(&STARTING);
    let started = HANDLE.get().cloned().map_or_else(start, Ok);
    let handle = started.map_err(|error| internal(&format!("no I/O thread: {error}")))?;
    Ok(HANDLE.get_or_init(|| handle))
}

fn internal(what: &str) -> Failure {
    Failure::new(Code::Internal, format!("internal error: {what}"))
}

/// A task that ends when this is dropped.
pub struct Task(Option<AbortHandle>);

impl Task {
    pub fn is_running(&self) -> bool {
        self.0.is_some()
    }

    /// Lets it run to its end.
    pub fn detach(mut self) {
        self.0 = None;
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.0.iter().for_each(AbortHandle::abort);
    }
}

/// Runs `work`. If it panics or cannot start, `failed` is called, so that nobody waits in vain.
pub fn spawn(
    work: impl Future<Output = ()> + Send + 'static,
    failed: impl FnOnce(Failure) + Send + 'static,
) -> Task {
    match handle() {
        Ok(handle) => {
            let guarded = async move {
                if AssertUnwindSafe(work).catch_unwind().await.is_err() {
                    failed(internal("a background task panicked"));
                }
            };
            Task(Some(handle.spawn(guarded).abort_handle()))
        }
        Err(failure) => {
            failed(failure);
            Task(None)
        }
    }
}

/// Runs slow or blocking work where it delays no timer and no request.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Failure> {
    tokio::task::spawn_blocking(work).await.map_err(|_| internal("a background task panicked"))
}

/// Runs long work in a pool of its own.
pub async fn compute<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Failure> {
    // Only its blocking threads are used, which need nobody to drive it.
    static POOL: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
        Builder::new_current_thread()
            .max_blocking_threads(BLOCKING_THREADS)
            .thread_name("halyard-rules")
            .build()
    });
    let pool =
        POOL.as_ref().map_err(|error| internal(&format!("no threads for rules: {error}")))?;
    pool.spawn_blocking(work).await.map_err(|_| internal("a background task panicked"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_internal_and_the_runtime_lives_on() {
        let (sender, codes) = std::sync::mpsc::channel();
        for _ in 0..2 {
            let sender = sender.clone();
            spawn(async { panic!("on purpose") }, move |f| sender.send(f.code).unwrap()).detach();
            assert_eq!(codes.recv().unwrap(), Code::Internal);
        }
    }
}
