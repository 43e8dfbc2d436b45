//! Everything that touches the world, and the driver that connects it to the state machine.

mod backup;
pub mod clock;
mod config;
mod courier;
mod driver;
mod fleet;
mod inbox;
mod loader;
mod net;
mod runtime;
mod tasks;

pub use courier::Courier;
pub use driver::Driver;
pub use inbox::Bell;
pub use net::Exchange;
pub use runtime::lock;
