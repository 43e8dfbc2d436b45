//! A port is one copy of the front in one Node environment: its buffer and its way to be woken.
//!
//! It refers to the front weakly, except while a caller awaits. Any object of the front would keep
//! its whole realm, and a test runner makes a realm for each suite.

use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::ptr::{NonNull, null, null_mut};
use std::sync::{Arc, Mutex};

use napi::bindgen_prelude::Object;
use napi::{Env, JsValue, Result, check_status, sys};
use napi_derive::napi;

use super::channel::Channel;
use super::misuse;
use crate::bindings::{self, Buffer};
use crate::driver::lock;

#[derive(Clone)]
pub struct Port {
    id: u32,
    buffer: Buffer,
    /// To the buffer's `ArrayBuffer`, which has the method `wake`.
    front: sys::napi_ref,
    channel: Arc<Channel>,
    /// The tokens of those whose inboxes hold something.
    woken: Arc<Mutex<Vec<u32>>>,
}

thread_local! {
    // Never dropped, so that it can still be reached from a clean-up hook as the thread ends.
    static PORTS: ManuallyDrop<RefCell<Vec<Port>>> = const { ManuallyDrop::new(RefCell::new(Vec::new())) };
    // No id is used twice, since a wake-up or a finalizer may come after its port has closed.
    static LAST_ID: Cell<u32> = const { Cell::new(0) };
}

impl Port {
    pub fn get(id: u32) -> Result<Self> {
        let port = PORTS.with(|ports| ports.borrow().iter().rfind(|port| port.id == id).cloned());
        port.ok_or_else(|| misuse("no such port"))
    }

    /// Its waker has the front wake whoever it knows by `token`.
    pub fn for_token(self, token: u32) -> bindings::Port {
        let Self { id, buffer, channel, woken, .. } = self;
        let waker = Arc::new(move || {
            let mut woken = lock(&woken);
            woken.push(token);
            if woken.len() == 1 {
                channel.send(id);
            }
        });
        bindings::Port { id, buffer, waker }
    }
}

/// The receiving end of a [`Channel`].
pub unsafe extern "C" fn wake(
    env: sys::napi_env,
    _: sys::napi_value,
    _: *mut c_void,
    id: *mut c_void,
) {
    // With no environment, Node is only emptying the queue.
    if env.is_null() {
        return;
    }
    let Ok(port) = Port::get(id.addr() as u32) else { return };
    let (mut front, mut wake, mut result) = (null_mut(), null_mut(), null_mut());
    // SAFETY: Node calls this on the port's thread and in a handle scope, and an open port's
    // reference is valid. It gives null once the front has been collected.
    unsafe {
        sys::napi_get_reference_value(env, port.front, &mut front);
        if !front.is_null()
            && sys::napi_get_named_property(env, front, c"wake".as_ptr(), &mut wake)
                == sys::Status::napi_ok
        {
            sys::napi_call_function(env, front, wake, 0, null(), &mut result);
        }
    }
}

/// Gives its id. [`close`] must be called once `front` is collected, or the environment ends.
pub fn open(env: Env, front: &Object, channel: Arc<Channel>) -> Result<u32> {
    let (mut data, mut length, mut reference) = (null_mut(), 0, null_mut());
    // SAFETY: both handles belong to this call. The first call fails for what is no `ArrayBuffer`.
    unsafe {
        check_status!(sys::napi_get_arraybuffer_info(
            env.raw(),
            front.raw(),
            &mut data,
            &mut length
        ))?;
        check_status!(sys::napi_create_reference(env.raw(), front.raw(), 0, &mut reference))?;
    }
    let data = NonNull::new(data.cast()).ok_or_else(|| misuse("the buffer is empty"))?;
    // SAFETY: only the front that owns the array knows this port and its handles, so the array is
    // alive in any call that names them. The front never resizes or transfers it, and no binding
    // runs JavaScript while it holds these bytes.
    let buffer = unsafe { Buffer::new(NonNull::slice_from_raw_parts(data, length)) };
    let id = LAST_ID.replace(LAST_ID.get() + 1);
    let port = Port { id, buffer, front: reference, channel, woken: Arc::default() };
    PORTS.with(|ports| ports.borrow_mut().push(port));
    Ok(id)
}

/// The ids of the open ports that `channel` serves.
pub fn all_of(channel: &Arc<Channel>) -> Vec<u32> {
    let is_served = |port: &&Port| Arc::ptr_eq(&port.channel, channel);
    PORTS.with(|ports| ports.borrow().iter().filter(is_served).map(|port| port.id).collect())
}

pub fn close(env: Env, id: u32) {
    let Ok(port) = Port::get(id) else { return };
    PORTS.with(|ports| {
        let mut ports = ports.borrow_mut();
        ports.retain(|port| port.id != id);
        ports.shrink_to_fit();
    });
    // SAFETY: the reference is this environment's, and nothing can find it any more.
    unsafe { sys::napi_delete_reference(env.raw(), port.front) };
}

/// The tokens whose wakers were called since the last call.
#[napi(catch_unwind)]
pub fn take_woken(port: u32) -> Result<Vec<u32>> {
    Ok(std::mem::take(&mut lock(&Port::get(port)?.woken)))
}

/// Begins or ends keeping the process alive, and the front too: an awaited promise does not.
#[napi(catch_unwind)]
pub fn hold_port(env: Env, port: u32, hold: bool) -> Result<()> {
    let (port, mut count) = (Port::get(port)?, 0);
    // SAFETY: an open port's reference is valid.
    check_status!(unsafe {
        match hold {
            true => sys::napi_reference_ref(env.raw(), port.front, &mut count),
            false => sys::napi_reference_unref(env.raw(), port.front, &mut count),
        }
    })?;
    port.channel.hold(env, hold)
}
