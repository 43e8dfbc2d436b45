/// A duration, or a reading of the monotonic clock.
pub type Millis = u64;

/// One reading of both clocks.
///
/// The monotonic clock may stand still while a process is frozen, and the wall clock may be set
/// back, so an age is the larger of the two.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Time {
    pub mono: Millis,
    pub wall: Millis,
}

impl Time {
    #[inline]
    pub fn since(self, earlier: Time) -> Millis {
        self.mono.saturating_sub(earlier.mono).max(self.wall.saturating_sub(earlier.wall))
    }

    /// The time at which something of this age began.
    pub fn minus(self, age: Millis) -> Time {
        Time { mono: self.mono.saturating_sub(age), wall: self.wall.saturating_sub(age) }
    }
}
