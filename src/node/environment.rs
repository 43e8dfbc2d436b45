//! The start and the end of a port, and with it of everything that was made through it.

use std::ffi::c_void;
use std::panic::catch_unwind;
use std::ptr::{null_mut, without_provenance_mut};
use std::sync::Arc;

use napi::bindgen_prelude::Object;
use napi::{Env, JsValue, Result, check_status, sys};
use napi_derive::napi;

use super::channel::Channel;
use super::port;
use crate::bindings;

/// `front` is the scratch `ArrayBuffer`, with a method `wake`. The port lasts as long as it does.
#[napi(catch_unwind)]
pub fn open_port(env: Env, front: Object) -> Result<u32> {
    let id = port::open(env, &front, channel(env)?)?;
    // SAFETY: both handles belong to this call, and the data is a number that nobody dereferences.
    check_status!(unsafe {
        let data = without_provenance_mut(id as usize);
        sys::napi_add_finalizer(
            env.raw(),
            front.raw(),
            data,
            Some(collected),
            null_mut(),
            null_mut(),
        )
    })?;
    Ok(id)
}

fn channel(env: Env) -> Result<Arc<Channel>> {
    if let Some(channel) = env.get_instance_data::<Arc<Channel>>()? {
        return Ok(channel.clone());
    }
    let channel = Channel::open(env, Some(port::wake))?;
    // Hooks run last in, first out, so this one runs before Node tears down the channel.
    env.add_env_cleanup_hook(channel.clone(), move |channel| {
        channel.close();
        for id in port::all_of(&channel) {
            close(env, id);
        }
    })?;
    env.set_instance_data(channel.clone(), (), |_| {})?;
    Ok(channel)
}

/// A front's own finalizers go with its realm, so what it left open is closed here.
unsafe extern "C" fn collected(env: sys::napi_env, id: *mut c_void, _: *mut c_void) {
    _ = catch_unwind(|| close(Env::from_raw(env), id.addr() as u32));
}

fn close(env: Env, id: u32) {
    port::close(env, id);
    bindings::close_all_of(id);
}
