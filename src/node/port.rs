//! A port is one copy of the front in one Node environment: its buffer and its wake-up channel.
//!
//! The channel is a raw thread-safe function that carries nothing. It is closed under the lock
//! that senders take, so the I/O thread can never touch a worker that has been terminated.

use std::cell::RefCell;
use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};
use std::sync::{Arc, Mutex};

use napi::bindgen_prelude::{Function, Object, Uint8ArraySlice};
use napi::{Env, JsValue, Result, check_status, sys};
use napi_derive::napi;

use super::misuse;
use crate::driver::{Waker, lock};

struct Channel {
    /// `None` once the environment is going away.
    function: Option<NonNull<sys::napi_threadsafe_function__>>,
    /// The tokens of those whose inboxes hold something.
    woken: Vec<u32>,
}

// SAFETY: a thread-safe function may be called from any thread until it is finalized, and
// `function` is cleared before that, under the mutex that every caller holds.
unsafe impl Send for Channel {}

/// The front's scratch buffer.
#[derive(Clone, Copy)]
pub struct Buffer(NonNull<[u8]>);

impl Buffer {
    /// The first `end` bytes, or none if there are not so many.
    #[inline]
    pub fn bytes(&self, end: u32) -> &[u8] {
        // SAFETY: the port's reference keeps the array alive for as long as its environment, and
        // the front never resizes or transfers it. A `Buffer` cannot leave its thread, and no
        // binding runs JavaScript while it holds these bytes.
        unsafe { self.0.as_ref() }.get(..end as usize).unwrap_or_default()
    }
}

#[derive(Clone)]
pub struct Port {
    pub buffer: Buffer,
    channel: Arc<Mutex<Channel>>,
}

thread_local! {
    // Never dropped, so that it can still be reached from a clean-up hook as the thread ends.
    static PORTS: ManuallyDrop<RefCell<Vec<Option<Port>>>> = const { ManuallyDrop::new(RefCell::new(Vec::new())) };
}

impl Port {
    pub fn get(id: u32) -> Result<Self> {
        let port = PORTS.with(|ports| ports.borrow().get(id as usize)?.clone());
        port.ok_or_else(|| misuse("no such port"))
    }

    /// Has the front wake whoever it knows by `token`.
    pub fn waker(&self, token: u32) -> Waker {
        let channel = self.channel.clone();
        Arc::new(move || {
            let mut channel = lock(&channel);
            let Some(function) = channel.function else { return };
            channel.woken.push(token);
            if channel.woken.len() == 1 {
                let mode = sys::ThreadsafeFunctionCallMode::nonblocking;
                // SAFETY: see `Channel`.
                let status = unsafe {
                    sys::napi_call_threadsafe_function(function.as_ptr(), ptr::null_mut(), mode)
                };
                channel.function.take_if(|_| status == sys::Status::napi_closing);
            }
        })
    }
}

unsafe extern "C" fn finalize(_: sys::napi_env, channel: *mut c_void, _: *mut c_void) {
    // SAFETY: this is the pointer that `open` leaked, and Node finalizes once.
    let channel = unsafe { Arc::from_raw(channel.cast::<Mutex<Channel>>()) };
    lock(&channel).function = None;
}

/// Gives its id. [`close`] must be called before the environment ends.
pub fn open(
    env: Env,
    buffer: Uint8ArraySlice,
    wake: Function<(), ()>,
    resource: Object,
) -> Result<u32> {
    // The I/O thread outlives a worker, even if only that worker loaded this library.
    napi::bindgen_prelude::retain_current_module_for_unload_safety();
    let channel = Arc::new(Mutex::new(Channel { function: None, woken: Vec::new() }));
    let name = env.create_string("halyard")?;
    let (mut function, mut reference) = (ptr::null_mut(), ptr::null_mut());
    // SAFETY: every handle belongs to this call. The environment frees the reference at its end,
    // and `finalize` takes back the leaked `Arc`.
    unsafe {
        check_status!(sys::napi_create_reference(env.raw(), buffer.raw(), 1, &mut reference))?;
        check_status!(sys::napi_create_threadsafe_function(
            env.raw(),
            wake.raw(),
            resource.raw(),
            name.raw(),
            0,
            1,
            Arc::into_raw(channel.clone()).cast_mut().cast(),
            Some(finalize),
            ptr::null_mut(),
            None,
            &mut function,
        ))?;
        check_status!(sys::napi_unref_threadsafe_function(env.raw(), function))?;
    }
    lock(&channel).function = NonNull::new(function);

    let port = Port { buffer: Buffer(NonNull::from(&buffer[..])), channel };
    let id = PORTS.with(|ports| {
        ports.borrow_mut().push(Some(port));
        ports.borrow().len() as u32 - 1
    });
    Ok(id)
}

pub fn close(id: u32) {
    if let Ok(port) = Port::get(id) {
        lock(&port.channel).function = None;
    }
    PORTS.with(|ports| {
        let mut ports = ports.borrow_mut();
        ports.get_mut(id as usize).map(Option::take);
        if ports.iter().all(Option::is_none) {
            *ports = Vec::new();
        }
    });
}

/// The tokens whose wakers were called since the last call.
#[napi(catch_unwind)]
pub fn take_woken(port: u32) -> Result<Vec<u32>> {
    Ok(std::mem::take(&mut lock(&Port::get(port)?.channel).woken))
}

/// Whether the channel keeps the process alive.
#[napi(catch_unwind)]
pub fn hold_port(env: Env, port: u32, hold: bool) -> Result<()> {
    let Some(function) = lock(&Port::get(port)?.channel).function else { return Ok(()) };
    // SAFETY: only this thread finalizes the function, and it has not.
    check_status!(unsafe {
        match hold {
            true => sys::napi_ref_threadsafe_function(env.raw(), function.as_ptr()),
            false => sys::napi_unref_threadsafe_function(env.raw(), function.as_ptr()),
        }
    })
}
