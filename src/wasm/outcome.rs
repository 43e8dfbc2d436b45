use std::cell::Cell;

use super::shared;
use crate::bindings::{Error, Result};

/// A number that was asked for, from 0, or one of these.
pub type Outcome = f64;
const NOTHING: Outcome = -1.0;
const TEXT: Outcome = -2.0;
/// These two have a message as their text.
const BAD_OPTION: Outcome = -3.0;
const MISUSE: Outcome = -4.0;

thread_local! {
    static OUTPUT: Cell<String> = const { Cell::new(String::new()) };
}

/// The text lasts until the next one.
fn with_text(outcome: Outcome, text: String) -> Outcome {
    // SAFETY: there is one thread, and no reference to this field exists.
    unsafe { (*shared()).output = [text.as_ptr().expose_provenance(), text.len()] };
    OUTPUT.set(text);
    outcome
}

pub fn number(result: Result<impl Into<f64>>) -> Outcome {
    match result {
        Ok(number) => number.into(),
        Err(Error::BadOption(message)) => with_text(BAD_OPTION, message),
        Err(Error::Misuse(message)) => with_text(MISUSE, message),
    }
}

pub fn text(result: Result<impl Into<Option<String>>>) -> Outcome {
    number(result.map(|text| text.into().map_or(NOTHING, |text| with_text(TEXT, text))))
}
