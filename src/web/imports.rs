//! What the module borrows from JavaScript. `js/wasm/instance.ts` is the other side.
//!
//! None of these throws, or calls back into the module but for `allocate`.

/// Bytes that JavaScript has put in memory from `allocate`, or none.
#[repr(C)]
pub struct Given {
    start: *mut u8,
    length: usize,
}

impl Given {
    pub const NOTHING: Self = Self { start: std::ptr::null_mut(), length: 0 };

    pub fn into_bytes(self) -> Vec<u8> {
        if self.start.is_null() {
            return Vec::new();
        }
        // SAFETY: only JavaScript fills one in, with what `allocate(length)` gave, and once.
        unsafe { Vec::from_raw_parts(self.start, self.length, self.length) }
    }

    pub fn into_text(self) -> String {
        // It is what `TextEncoder` wrote.
        String::from_utf8(self.into_bytes()).unwrap_or_default()
    }
}

#[unsafe(no_mangle)]
extern "C" fn allocate(length: usize) -> *mut u8 {
    Box::into_raw(vec![0_u8; length].into_boxed_slice()).cast()
}

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    /// In milliseconds.
    #[link_name = "wallClock"]
    pub safe fn wall_clock() -> f64;
    /// In milliseconds.
    #[link_name = "monotonicClock"]
    pub safe fn monotonic_clock() -> f64;
    /// Has `run` called in a later turn, once the monotonic clock shows `at`, or never for infinity.
    #[link_name = "runAt"]
    pub safe fn run_at(at: f64);
    #[link_name = "fillRandom"]
    pub fn fill_random(start: *mut u8, length: usize);
    /// Begins a request, whose parts come by `deliver`. `head` is JSON, and a GET's `body` is null.
    pub fn fetch(id: u32, head: *const u8, head_length: usize, body: *const u8, length: usize);
    pub safe fn abort(id: u32);
    /// Does what the JSON `order` says, and gives its bytes or its error. See `files.rs`.
    pub fn file(
        order: *const u8,
        order_length: usize,
        bytes: *const u8,
        length: usize,
        result: &mut Given,
    ) -> u32;
}

/// Seeds every hasher, and gives events their ids.
#[unsafe(no_mangle)]
unsafe extern "Rust" fn __getrandom_v03_custom(
    start: *mut u8,
    length: usize,
) -> Result<(), getrandom::Error> {
    // SAFETY: `getrandom` hands over that much memory to be written.
    unsafe { fill_random(start, length) };
    Ok(())
}
