//! When to act and when to hold back. The manager and the event queue both use it.

mod alarms;
mod backoff;
mod throttle;

pub use alarms::Alarms;
pub use backoff::{Backoff, MAX_RETRY_AFTER, retry_delay};
pub use throttle::Throttle;
