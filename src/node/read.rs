//! The read of one flag, bound by hand.
//!
//! Its operands and its answer pass through three shared integers. Taking two arguments and
//! returning a number through napi, with what `#[napi]` wraps around a call, would be a third of
//! the native work.

use std::panic::catch_unwind;
use std::ptr::{null, null_mut};

use napi::bindgen_prelude::Object;
use napi::{Env, JsValue, Result, check_status, sys};
use napi_derive::napi;

use super::manager::{NativeManager, parse, with};
use crate::manager::{Answer, Mode};

/// The front sets these, and calls `read()`.
#[repr(C)]
#[derive(Clone, Copy)]
struct Registers {
    handle: u32,
    /// Where the key and the user end in the port's buffer.
    end: u32,
    /// Before the call, whether the caller can wait. After it, the answer: its low bit says that
    /// background work began, and the second that there are findings; the next two are its kind
    /// (0 a result, 1 a ticket, 2 still loading); the rest is the result's reference or the ticket.
    word: u32,
}

#[inline]
fn read(Registers { handle, end, word }: Registers) -> Result<u32> {
    with(handle, |NativeManager { driver, buffer, .. }| {
        let mode = if word == 1 { Mode::Await } else { Mode::Now };
        let (answer, background) = driver.read(parse(buffer, end)?, mode);
        let answer = match answer {
            Answer::Ready(result) => result.0 << 4,
            Answer::Waiting(ticket) => ticket << 4 | 1 << 2,
            Answer::Loading => 2 << 2,
        };
        Ok(answer | u32::from(driver.manager().has_findings()) << 1 | u32::from(background))
    })
}

unsafe extern "C" fn callback(
    env: sys::napi_env,
    info: sys::napi_callback_info,
) -> sys::napi_value {
    let mut data = null_mut();
    // SAFETY: `env` and `info` are this call's. The function's data is its registers, which live
    // as long as the environment, and no JavaScript runs before this returns.
    unsafe {
        sys::napi_get_cb_info(env, info, null_mut(), null_mut(), null_mut(), &mut data);
        let registers = data.cast::<Registers>();
        let operands = *registers;
        match catch_unwind(|| read(operands).ok()) {
            Ok(Some(answer)) => (*registers).word = answer,
            _ => _ = sys::napi_throw_error(env, null(), c"a read panicked".as_ptr()),
        }
    }
    null_mut()
}

/// Exports `read`, and its `registers` as an `ArrayBuffer`.
#[napi(module_exports)]
pub fn export_read(exports: Object, env: Env) -> Result<()> {
    let (env, exports, name) = (env.raw(), exports.raw(), c"read");
    let (mut data, mut registers, mut reference, mut function) =
        (null_mut(), null_mut(), null_mut(), null_mut());
    // SAFETY: `env` and `exports` belong to this call, and the names are static. The reference
    // keeps the buffer, whose allocation is aligned for integers, until the environment ends.
    unsafe {
        check_status!(sys::napi_create_arraybuffer(
            env,
            size_of::<Registers>(),
            &mut data,
            &mut registers
        ))?;
        check_status!(sys::napi_create_reference(env, registers, 1, &mut reference))?;
        check_status!(sys::napi_set_named_property(
            env,
            exports,
            c"registers".as_ptr(),
            registers
        ))?;
        let length = name.count_bytes() as isize;
        check_status!(sys::napi_create_function(
            env,
            name.as_ptr(),
            length,
            Some(callback),
            data,
            &mut function
        ))?;
        check_status!(sys::napi_set_named_property(env, exports, name.as_ptr(), function))
    }
}
