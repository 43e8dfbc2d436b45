//! Counting the memory that `maxCacheBytes` bounds. What is shared is counted once, by its owner.

use std::cell::Cell;
use std::rc::Rc;

#[derive(Clone, Default)]
pub struct Meter(Rc<Cell<usize>>);

/// Bytes that count for as long as this lives.
pub struct Charge {
    meter: Meter,
    bytes: usize,
}

impl Meter {
    pub fn bytes(&self) -> usize {
        self.0.get()
    }

    pub fn charge(&self, bytes: usize) -> Charge {
        self.0.set(self.bytes() + bytes);
        Charge { meter: self.clone(), bytes }
    }
}

impl Charge {
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.meter.0.set(self.meter.bytes() - self.bytes);
    }
}

/// About what a result takes here and, parsed, on V8's heap, where each object, name and item
/// costs many times its text.
pub fn of_result(json: &str) -> usize {
    let structure = json.bytes().map(|byte| match byte {
        b'{' | b'[' => 64,
        b':' => 32,
        b',' => 16,
        _ => 0,
    });
    // V8 takes two bytes a character for a text that has one outside Latin-1.
    400 + json.len() * if json.is_ascii() { 2 } else { 3 } + structure.sum::<usize>()
}
