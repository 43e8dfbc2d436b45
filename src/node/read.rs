//! The read, bound by hand. Taking two arguments and returning a number through napi, with what
//! `#[napi]` wraps around a call, would be a third of the native work.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::{null, null_mut};

use napi::bindgen_prelude::Object;
use napi::{Env, JsValue, Result, check_status, sys};
use napi_derive::napi;

use crate::bindings::Registers;

unsafe extern "C" fn callback(
    env: sys::napi_env,
    info: sys::napi_callback_info,
) -> sys::napi_value {
    let mut data = null_mut();
    // SAFETY: `env` and `info` are this call's. The function's data is its registers, which live
    // as long as the environment, and no JavaScript runs before this returns.
    unsafe {
        sys::napi_get_cb_info(env, info, null_mut(), null_mut(), null_mut(), &mut data);
        let registers = &mut *data.cast::<Registers>();
        if !catch_unwind(AssertUnwindSafe(|| registers.read().is_ok())).unwrap_or(false) {
            sys::napi_throw_error(env, null(), c"a read panicked".as_ptr());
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
    // keeps the buffer, whose allocation is aligned for any number, until the environment ends.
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
