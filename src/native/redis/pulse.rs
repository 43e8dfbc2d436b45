//! How long Redis is waited for, from how near it is and when it was last heard.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, ReadBuf};
use tokio::time::Instant;

use crate::driver::lock;

#[derive(Clone, Copy)]
pub struct Patience {
    /// On top of two round trips. It runs from the last byte of any answer, since in a burst or
    /// behind a large entry ours is late while Redis is well.
    pub silence: Duration,
    /// Ends the wait for a Redis that keeps talking but is too slow.
    pub limit: Duration,
}

pub struct Pulse {
    heard: Instant,
    round_trips: [Option<Duration>; 3],
}

impl Pulse {
    pub fn new(now: Instant) -> Self {
        Self { heard: now, round_trips: [None; 3] }
    }

    pub fn measure(&mut self, round_trip: Duration) {
        self.round_trips.rotate_right(1);
        self.round_trips[0] = Some(round_trip);
    }

    /// The least of the latest, so that a stall is not taken for distance.
    pub fn round_trip(&self) -> Duration {
        self.round_trips.into_iter().flatten().min().unwrap_or_default()
    }

    pub fn deadline(&self, sent: Instant, Patience { silence, limit }: Patience) -> Instant {
        (sent.max(self.heard) + silence + 2 * self.round_trip()).min(sent + limit)
    }
}

/// A reader that tells a pulse of every byte.
pub struct Monitored<R>(pub R, pub Arc<Mutex<Pulse>>);

impl<R: AsyncRead + Unpin> AsyncRead for Monitored<R> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let read = Pin::new(&mut self.0).poll_read(cx, buffer);
        if read.is_ready() {
            lock(&self.1).heard = Instant::now();
        }
        read
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const fn ms(count: u64) -> Duration {
        Duration::from_millis(count)
    }

    const PATIENCE: Patience = Patience { silence: ms(40), limit: ms(1000) };

    #[test]
    fn patience_follows_distance_but_not_a_stall() {
        let now = Instant::now();
        let mut pulse = Pulse::new(now);
        let waits = [50, 1900, 50, 1, 200, 200, 200, 600, 600, 600].map(|round_trip| {
            pulse.measure(ms(round_trip));
            (pulse.deadline(now, PATIENCE) - now).as_millis()
        });
        assert_eq!(waits, [140, 140, 140, 42, 42, 42, 440, 440, 440, 1000]);
    }

    #[test]
    fn every_byte_prolongs_the_wait_up_to_the_limit() {
        let start = Instant::now();
        let (mut pulse, sent) = (Pulse::new(start), start + ms(100));
        let waits = [0, 130, 600, 1090].map(|heard| {
            pulse.heard = start + ms(heard);
            (pulse.deadline(sent, PATIENCE) - sent).as_millis()
        });
        assert_eq!(waits, [40, 70, 540, 1000]);
    }
}
