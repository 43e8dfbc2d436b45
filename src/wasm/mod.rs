//! The bindings as exports of WebAssembly. `js/wasm/bindings.ts` is the other side.
//!
//! JavaScript leaves a function's text or bytes in [`Shared::input`]. A function answers with an
//! [`Outcome`](outcome::Outcome), whose text is in [`Shared::output`].

mod exports;
mod outcome;

use std::cell::{RefCell, UnsafeCell};
use std::ptr::NonNull;
use std::sync::Arc;

use crate::bindings::{self, Buffer, Port, Registers};
use crate::web::executor;
use crate::web::fetch::{self, Part};
use crate::web::imports::Given;

/// More than the front's own buffer, from which each read is copied.
const BUFFER_BYTES: usize = 68 << 10;

/// What JavaScript reads and writes between calls.
#[repr(C)]
struct Shared {
    registers: Registers,
    input: Given,
    /// An address and a length.
    output: [usize; 2],
    buffer: [u8; BUFFER_BYTES],
}

thread_local! {
    // SAFETY: zeroes are valid for numbers and pointers, and are a `Given` of nothing.
    static SHARED: UnsafeCell<Shared> = const { unsafe { std::mem::zeroed() } };
    /// The tokens of those whose inboxes hold something.
    static WOKEN: RefCell<Vec<u32>> = const { RefCell::new(Vec::new()) };
}

fn shared() -> *mut Shared {
    SHARED.with(UnsafeCell::get)
}

fn take_input() -> Given {
    // SAFETY: there is one thread, and no reference to this field outlives its statement.
    unsafe { (&raw mut (*shared()).input).replace(Given::NOTHING) }
}

fn port(token: u32) -> Port {
    // SAFETY: it is static, and JavaScript writes to it only between calls.
    let buffer = unsafe { Buffer::new(NonNull::new_unchecked(&raw mut (*shared()).buffer)) };
    let waker = Arc::new(move || {
        WOKEN.with_borrow_mut(|woken| woken.push(token));
        executor::run_soon();
    });
    Port { id: 0, buffer, waker }
}

/// Gives the address of [`Shared`].
#[unsafe(no_mangle)]
extern "C" fn start(first_handle: u32) -> *mut Shared {
    bindings::number_handles_from(first_handle);
    shared()
}

/// Gives 0 if it failed.
#[unsafe(no_mangle)]
extern "C" fn read() -> u32 {
    // SAFETY: nothing that a read calls touches the registers.
    unsafe { &mut (*shared()).registers }.read().is_ok().into()
}

#[unsafe(no_mangle)]
extern "C" fn run() {
    executor::run(executor::fire_timers);
}

/// Takes a part of the response to request `id`. `kind` is its place in [`Part`].
#[unsafe(no_mangle)]
extern "C" fn deliver(id: u32, kind: u32) {
    let input = take_input();
    let part = match kind {
        0 => Part::Head(input.into_bytes()),
        1 => Part::Chunk(input.into_bytes()),
        2 => Part::End,
        _ => Part::Failed(input.into_text()),
    };
    executor::run(|| fetch::deliver(id, part));
}

/// The tokens whose wakers were called since the last call, as JSON.
#[unsafe(export_name = "takeWoken")]
extern "C" fn take_woken() -> outcome::Outcome {
    let woken = WOKEN.take();
    outcome::text(Ok((!woken.is_empty()).then(|| format!("{woken:?}"))))
}
