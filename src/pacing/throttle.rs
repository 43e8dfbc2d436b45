//! Pacing requests to a limiter that frees its places one by one, and does not count refusals.

use crate::model::{Failure, Millis, Time};

/// Databuddy's 600 a minute.
const INTERVAL: Millis = 100;
/// With credit for a whole window, the limit is far enough away to be forgotten.
const FULL_CREDIT: Millis = 60_000;
/// How many requests may wait for their turn. The others are answered at once.
const MAX_WAITING: usize = 5;

/// After a refusal, one request may go in each interval. A success earns two more, so the pace
/// rises as fast as places are free, and no more than about half of the requests are refused.
#[derive(Default)]
pub struct Throttle(Option<Limited>);

struct Limited {
    /// On the monotonic clock. Time past it is credit.
    next_turn: i64,
    refusal: Failure,
}

impl Throttle {
    pub fn refused(&mut self, cause: &Failure, now: Time) {
        let message = format!("requests are paced because {}", cause.message);
        let refusal = Failure { message, ..cause.clone() };
        self.0 = Some(Limited { next_turn: (now.mono + INTERVAL) as i64, refusal });
    }

    pub fn sending(&mut self) {
        self.0.iter_mut().for_each(|limited| limited.next_turn += INTERVAL as i64);
    }

    pub fn succeeded(&mut self, now: Time) {
        self.0.take_if(|limited| {
            limited.next_turn -= 2 * INTERVAL as i64;
            now.mono as i64 - limited.next_turn >= FULL_CREDIT as i64
        });
    }

    /// When the next request may go, if that is not now.
    pub fn next_turn(&self, now: Time) -> Option<Millis> {
        Millis::try_from(self.0.as_ref()?.next_turn).ok().filter(|turn| *turn > now.mono)
    }

    /// Why the last of so many waiting requests should not wait, if so.
    pub fn refusal(&self, waiting: usize, timeout: Millis) -> Option<&Failure> {
        let is_too_long = waiting > MAX_WAITING || waiting as Millis * INTERVAL > timeout / 2;
        self.0.as_ref().filter(|_| is_too_long).map(|limited| &limited.refusal)
    }
}
