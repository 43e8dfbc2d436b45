//! The wake-up channel of one Node environment, which all its ports share.
//!
//! It is a raw thread-safe function that carries a port's id. Node holds what such a function is
//! made of, and the async context that it is made in, for as long as the environment. So there is
//! only one, and it is made of nothing from the front, whose realm may end sooner.
//!
//! It is closed under the lock that senders take, so the I/O thread can never touch a worker that
//! has been terminated.

use std::ffi::c_void;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use napi::bindgen_prelude::{Function, JsObjectValue, Object};
use napi::{Env, JsValue, Result, check_status, sys};

use crate::driver::lock;

struct Sender(NonNull<sys::napi_threadsafe_function__>);

// SAFETY: a thread-safe function may be called from any thread until it is finalized, and the
// `Sender` is taken away before that, under the mutex that every caller holds.
unsafe impl Send for Sender {}

#[derive(Default)]
pub struct Channel {
    /// `None` once the environment is going away.
    sender: Mutex<Option<Sender>>,
    /// How many ports keep the process alive.
    holds: AtomicU32,
}

unsafe extern "C" fn finalize(_: sys::napi_env, channel: *mut c_void, _: *mut c_void) {
    // SAFETY: this is the pointer that `open` leaked, and Node finalizes once.
    unsafe { Arc::from_raw(channel.cast::<Channel>()) }.close();
}

impl Channel {
    /// `receive` gets each id as the address of its last argument. [`Self::close`] must be called
    /// before the environment ends.
    pub fn open(env: Env, receive: sys::napi_threadsafe_function_call_js) -> Result<Arc<Self>> {
        // The I/O thread outlives a worker, even if only that worker loaded this library.
        napi::bindgen_prelude::retain_current_module_for_unload_safety();
        let channel = Arc::<Self>::default();
        // Tools that look for open handles, such as Jest, ask the resource's `hasRef`.
        let (mut resource, asked) = (Object::new(&env)?, channel.clone());
        let has_ref: Function<(), bool> =
            env.create_function_from_closure("hasRef", move |_| Ok(asked.holds.load(Relaxed) > 0))?;
        resource.set_named_property("hasRef", has_ref)?;
        let name = env.create_string("halyard")?;
        let mut function = ptr::null_mut();
        // SAFETY: every handle belongs to this call, and `finalize` takes back the leaked `Arc`.
        unsafe {
            check_status!(sys::napi_create_threadsafe_function(
                env.raw(),
                ptr::null_mut(),
                resource.raw(),
                name.raw(),
                0,
                1,
                Arc::into_raw(channel.clone()).cast_mut().cast(),
                Some(finalize),
                ptr::null_mut(),
                receive,
                &mut function,
            ))?;
            check_status!(sys::napi_unref_threadsafe_function(env.raw(), function))?;
        }
        *lock(&channel.sender) = NonNull::new(function).map(Sender);
        Ok(channel)
    }

    pub fn send(&self, port: u32) {
        let mut sender = lock(&self.sender);
        let Some(Sender(function)) = *sender else { return };
        let data = ptr::without_provenance_mut(port as usize);
        let mode = sys::ThreadsafeFunctionCallMode::nonblocking;
        // SAFETY: see `Sender`.
        let status = unsafe { sys::napi_call_threadsafe_function(function.as_ptr(), data, mode) };
        sender.take_if(|_| status == sys::Status::napi_closing);
    }

    /// Adds or removes one reason to keep the process alive.
    pub fn hold(&self, env: Env, hold: bool) -> Result<()> {
        let Some(Sender(function)) = *lock(&self.sender) else { return Ok(()) };
        // SAFETY: only this thread finalizes the function, and it has not.
        check_status!(unsafe {
            if hold && self.holds.fetch_add(1, Relaxed) == 0 {
                sys::napi_ref_threadsafe_function(env.raw(), function.as_ptr())
            } else if !hold && self.holds.fetch_sub(1, Relaxed) == 1 {
                sys::napi_unref_threadsafe_function(env.raw(), function.as_ptr())
            } else {
                sys::Status::napi_ok
            }
        })
    }

    pub fn close(&self) {
        *lock(&self.sender) = None;
    }
}
