use std::sync::LazyLock;
use std::time::{Duration, Instant};

use crate::model::Time;

/// Since the first call.
pub fn elapsed() -> Duration {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed()
}

/// Every read asks the time, so it takes the coarse clocks: they cost a fifth of the precise
/// ones, and lag by a scheduler tick (1 to 10 ms) at most.
#[cfg(target_os = "linux")]
#[inline]
pub fn now() -> Time {
    use rustix::time::{ClockId, clock_gettime};
    let millis = |clock| {
        let time = clock_gettime(clock);
        time.tv_sec as u64 * 1000 + time.tv_nsec as u64 / 1_000_000
    };
    Time { mono: millis(ClockId::MonotonicCoarse), wall: millis(ClockId::RealtimeCoarse) }
}

#[cfg(not(target_os = "linux"))]
pub fn now() -> Time {
    Time {
        mono: elapsed().as_millis() as u64,
        wall: std::time::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64),
    }
}
