//! The bindings of a flags manager.

use napi::{Env, Result};
use napi_derive::napi;

use super::handles::Handles;
use super::port::{Buffer, Port};
use super::report::Encoder;
use super::{bad_option, from_json, misuse};
use crate::driver::ManagerDriver;
use crate::manager::Exposures;
use crate::model::{Read, UserKey};
use crate::native::Native;

/// About what a manager that served one request holds. V8 is told, so that it collects dropped
/// ones before they pile up.
pub const NATIVE_BYTES: i64 = 8 << 10;

pub struct NativeManager {
    pub driver: ManagerDriver<Native>,
    pub buffer: Buffer,
    pub encoder: Encoder,
    exposures: Option<Box<Exposures>>,
}

thread_local! {
    pub static MANAGERS: Handles<NativeManager> = const { Handles::new() };
}

#[inline]
pub fn with<T>(handle: u32, work: impl FnOnce(&mut NativeManager) -> Result<T>) -> Result<T> {
    MANAGERS.with(|managers| managers.with(handle, work))
}

#[inline]
pub fn parse(buffer: &Buffer, end: u32) -> Result<Read<'_>> {
    Read::parse(buffer.bytes(end)).ok_or_else(|| misuse("the buffer holds no read"))
}

/// The buffer holds the default user.
#[napi(catch_unwind)]
pub fn create(
    env: Env,
    port: u32,
    token: u32,
    config: String,
    end: u32,
    replaces: Option<u32>,
) -> Result<u32> {
    let opened = Port::get(port)?;
    let user = UserKey::verbatim(parse(&opened.buffer, end)?.user).unwrap_or_default();
    let mut driver =
        ManagerDriver::new(from_json(&config)?, user, opened.waker(token)).map_err(bad_option)?;
    if let Some(old) = replaces {
        with(old, |old| {
            driver.inherit(&old.driver);
            Ok(())
        })?;
    }
    let manager = NativeManager {
        driver,
        buffer: opened.buffer,
        encoder: Encoder::default(),
        exposures: None,
    };
    env.adjust_external_memory(NATIVE_BYTES)?;
    Ok(MANAGERS.with(|managers| managers.insert(port, manager)))
}

#[napi(catch_unwind)]
pub fn close(env: Env, handle: u32) -> Result<()> {
    MANAGERS.with(|managers| managers.remove(handle));
    env.adjust_external_memory(-NATIVE_BYTES).map(drop)
}

/// Takes in the manager's inbox, and gives its report if it has one.
#[napi(catch_unwind)]
pub fn wake(handle: u32) -> Result<Option<String>> {
    with(handle, |NativeManager { driver, encoder, .. }| {
        driver.wake();
        encoder.report(driver.poll_report())
    })
}

#[napi(catch_unwind)]
pub fn report(handle: u32) -> Result<Option<String>> {
    with(handle, |NativeManager { driver, encoder, .. }| encoder.report(driver.poll_report()))
}

#[napi(catch_unwind)]
pub fn fingerprint(value: String) -> f64 {
    Exposures::fingerprint(&value) as f64
}

/// Whether the key and the user in the buffer have not been seen with this value.
#[napi(catch_unwind)]
pub fn is_new_exposure(handle: u32, end: u32, fingerprint: f64) -> Result<bool> {
    with(handle, |NativeManager { exposures, buffer, .. }| {
        Ok(exposures.get_or_insert_default().is_new(parse(buffer, end)?, fingerprint as u64))
    })
}
