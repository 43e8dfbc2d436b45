//! `Send` and `Sync` where tasks run on another thread. WebAssembly has one, and needs neither.

#[cfg(not(target_family = "wasm"))]
pub use std::marker::{Send as MaybeSend, Sync as MaybeSync};

#[cfg(target_family = "wasm")]
pub use one_thread::{Any as MaybeSend, Any as MaybeSync};

#[cfg(target_family = "wasm")]
mod one_thread {
    pub trait Any {}
    impl<T: ?Sized> Any for T {}
}
