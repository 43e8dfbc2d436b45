//! The functions of [`bindings`], which describes them.

use napi::{Env, Result};
use napi_derive::napi;

use super::memory::announce;
use super::port::Port;
use crate::bindings;

#[napi(catch_unwind)]
pub fn create(
    env: Env,
    port: u32,
    token: u32,
    config: String,
    end: u32,
    replaces: Option<u32>,
) -> Result<u32> {
    let port = Port::get(port)?.for_token(token);
    Ok(bindings::create(port, &config, end, replaces, |bytes| announce(env, bytes))?)
}

#[napi(catch_unwind)]
pub fn close(handle: u32) {
    bindings::close(handle);
}

#[napi(catch_unwind)]
pub fn command(handle: u32, command: String, end: u32) -> Result<String> {
    Ok(bindings::command(handle, &command, end)?)
}

#[napi(catch_unwind)]
pub fn wake(handle: u32) -> Result<Option<String>> {
    Ok(bindings::wake(handle)?)
}

#[napi(catch_unwind)]
pub fn report(handle: u32) -> Result<Option<String>> {
    Ok(bindings::report(handle)?)
}

#[napi(catch_unwind)]
pub fn fingerprint(value: String) -> f64 {
    bindings::fingerprint(&value)
}

#[napi(catch_unwind)]
pub fn is_new_exposure(handle: u32, end: u32, value: f64, result: Option<u32>) -> Result<bool> {
    Ok(bindings::is_new_exposure(handle, end, value, result)?)
}

#[napi(catch_unwind)]
pub fn new_assignments(handle: u32, rules: u32, position: u32, end: u32) -> Result<Option<String>> {
    Ok(bindings::new_assignments(handle, rules, position, end)?)
}

#[napi(catch_unwind)]
pub fn plan_read(handle: u32, end: u32) -> Result<String> {
    Ok(bindings::plan_read(handle, end)?)
}

#[napi(catch_unwind)]
pub fn share_rules(env: Env, handle: u32) -> Result<()> {
    Ok(bindings::share_rules(handle, |bytes| announce(env, bytes))?)
}

#[napi(catch_unwind)]
pub fn close_rules(handle: u32) {
    bindings::close_rules(handle);
}

#[napi(catch_unwind)]
pub fn create_queue(port: u32, token: u32, config: String) -> Result<u32> {
    Ok(bindings::create_queue(Port::get(port)?.for_token(token), &config)?)
}

#[napi(catch_unwind)]
pub fn close_queue(handle: u32) {
    bindings::close_queue(handle);
}

#[napi(catch_unwind)]
pub fn queue_command(handle: u32, command: String) -> Result<String> {
    Ok(bindings::queue_command(handle, &command)?)
}
