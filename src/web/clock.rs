use std::cell::Cell;

use super::imports::{monotonic_clock, wall_clock};
use crate::model::Time;

thread_local! {
    static LAST: Cell<Time> = const { Cell::new(Time { mono: 0, wall: 0 }) };
}

/// Every read asks the time, so the second clock is asked only when the first has moved.
#[inline]
pub fn now() -> Time {
    let wall = wall_clock() as u64;
    if wall == LAST.get().wall { LAST.get() } else { advance(wall) }
}

/// For timers, which must fire even if a test has stopped the wall clock.
pub fn refresh() -> Time {
    advance(wall_clock() as u64)
}

fn advance(wall: u64) -> Time {
    LAST.set(Time { mono: monotonic_clock() as u64, wall });
    LAST.get()
}
