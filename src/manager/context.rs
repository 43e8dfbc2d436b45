use fastrand::Rng;

use super::messages::Stats;
use super::outbox::Outbox;
use super::results::Results;
use super::settings::{Capabilities, Settings};
use super::work::Work;

/// All that the two machines share. The manager lends it to one of them for a call.
pub struct Context {
    pub capabilities: Capabilities,
    pub settings: Settings,
    pub results: Results,
    pub work: Work,
    pub outbox: Outbox,
    pub stats: Stats,
    pub random: Rng,
}

impl Context {
    pub fn new(capabilities: Capabilities, settings: Settings, seed: u64) -> Self {
        Self {
            capabilities,
            settings,
            results: Results::default(),
            work: Work::default(),
            outbox: Outbox::default(),
            stats: Stats::default(),
            random: Rng::with_seed(seed),
        }
    }
}
