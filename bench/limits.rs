//! An addon that does the least that any could, to show how far Halyard is from the limits.

use std::time::Instant;

use napi::{Error, Result};
use napi_derive::napi;

fn failed(error: impl ToString) -> Error {
    Error::from_reason(error.to_string())
}

#[napi]
pub fn empty() {}

/// Sends `count` requests with bare reqwest, `at_once` at a time, and gives the milliseconds.
#[napi]
pub fn post(url: String, body: String, count: u32, at_once: u32) -> Result<f64> {
    #[allow(deprecated, reason = "the same provider as the addon's")]
    drop(rustls::crypto::ring::default_provider().install_default());
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let client = reqwest::Client::builder().no_proxy().build().map_err(failed)?;
    let lane = async |count| {
        for _ in 0..count {
            client.post(&url).body(body.clone()).send().await?.error_for_status()?.bytes().await?;
        }
        reqwest::Result::Ok(())
    };
    let lanes = |each| {
        futures_util::future::try_join_all((0..at_once).map(|_| lane(each)).collect::<Vec<_>>())
    };
    runtime.block_on(lanes(1)).map_err(failed)?;
    let began = Instant::now();
    runtime.block_on(lanes(count / at_once)).map_err(failed)?;
    Ok(began.elapsed().as_secs_f64() * 1000.0)
}

/// The bytes that `malloc` has handed out and not got back.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[napi]
pub fn allocated() -> f64 {
    /// `struct mallinfo2`, of which the fifth field is mapped bytes and the eighth the rest.
    #[repr(C)]
    struct Info([usize; 10]);
    // SAFETY: this is glibc's declaration, and the function has no precondition.
    unsafe extern "C" {
        safe fn mallinfo2() -> Info;
    }
    let Info(fields) = mallinfo2();
    (fields[4] + fields[7]) as f64
}
