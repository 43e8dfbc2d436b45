//! The read of one flag. It is bound by hand: what `#[napi]` wraps around a call, to guard
//! borrows that this one never makes, costs a tenth of the whole read.

use std::panic::catch_unwind;
use std::ptr::null_mut;

use napi::bindgen_prelude::Object;
use napi::{Env, JsValue, Result, check_status, sys};
use napi_derive::napi;

use super::manager::{Entry, parse, with};
use crate::io::clock;
use crate::manager::{Answer, Mode};

/// Reads the flag that the buffer names. `call` is the buffer's end, doubled, plus one if the
/// caller can wait: each argument costs a call into Node.
///
/// The answer's low bit says that background work began. The next two are its kind: 0 a result,
/// 1 a ticket, 2 still loading. The rest is the result's reference or the ticket.
#[inline]
fn read(handle: u32, call: u32) -> Result<u32> {
    with(handle, |Entry { driver, buffer, .. }| {
        let (mode, now) = (if call & 1 == 1 { Mode::Await } else { Mode::Now }, clock::now());
        let answer = match driver.manager.read(parse(buffer, call >> 1)?, mode, now) {
            Answer::Ready(result) => result.0 << 3,
            Answer::Waiting(ticket) => ticket << 3 | 1 << 1,
            Answer::Loading => 2 << 1,
        };
        if driver.manager.has_actions() {
            driver.run(now);
        }
        Ok(answer | u32::from(driver.manager.take_background()))
    })
}

unsafe extern "C" fn callback(
    env: sys::napi_env,
    info: sys::napi_callback_info,
) -> sys::napi_value {
    let (mut arguments, mut count) = ([null_mut(); 2], 2);
    // An argument that is no number leaves a handle that does not exist.
    let (mut handle, mut call, mut answer) = (u32::MAX, 0, null_mut());
    // SAFETY: `env` and `info` are this call's, and each pointer is to a local of the size given.
    unsafe {
        sys::napi_get_cb_info(
            env,
            info,
            &mut count,
            arguments.as_mut_ptr(),
            null_mut(),
            null_mut(),
        );
        sys::napi_get_value_uint32(env, arguments[0], &mut handle);
        sys::napi_get_value_uint32(env, arguments[1], &mut call);
        match catch_unwind(|| read(handle, call).ok()) {
            Ok(Some(code)) => sys::napi_create_uint32(env, code, &mut answer),
            _ => sys::napi_throw_error(env, std::ptr::null(), c"a read panicked".as_ptr()),
        };
    }
    answer
}

#[napi(module_exports)]
pub fn export_read(exports: Object, env: Env) -> Result<()> {
    let (name, mut function) = (c"read", null_mut());
    let length = name.count_bytes() as isize;
    // SAFETY: `env` and `exports` belong to this call, and `name` is static.
    unsafe {
        check_status!(sys::napi_create_function(
            env.raw(),
            name.as_ptr(),
            length,
            Some(callback),
            null_mut(),
            &mut function
        ))?;
        check_status!(sys::napi_set_named_property(
            env.raw(),
            exports.raw(),
            name.as_ptr(),
            function
        ))
    }
}
