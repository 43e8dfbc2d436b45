//! The start and the end of a port, and with it of everything that was made through it.

use napi::bindgen_prelude::{Function, Object, Uint8ArraySlice};
use napi::{Env, Result};
use napi_derive::napi;

use super::events::QUEUES;
use super::manager::MANAGERS;
use super::port;

/// `resource` is what async hooks are shown for the channel.
#[napi(catch_unwind)]
pub fn open_port(
    env: Env,
    buffer: Uint8ArraySlice,
    wake: Function<(), ()>,
    resource: Object,
) -> Result<u32> {
    let id = port::open(env, buffer, wake, resource)?;
    // Hooks run last in, first out, so this one runs before Node tears down the channel.
    env.add_env_cleanup_hook(id, clean_up)?;
    Ok(id)
}

fn clean_up(id: u32) {
    port::close(id);
    MANAGERS.with(|managers| managers.remove_all_of(id));
    QUEUES.with(|queues| queues.remove_all_of(id));
}
