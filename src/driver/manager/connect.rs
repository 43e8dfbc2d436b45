//! What each source consists of.

use std::sync::Arc;

use super::loader::Origin;
use crate::driver::config::Source;
use crate::driver::host::Host;
use crate::source::{Databuddy, DatabuddyList, Evaluator, Ofrep, RulesOrigin, RulesUrl, Unleash};

/// A source has a service that evaluates, an origin of rules, or both.
#[derive(Default)]
pub struct Parts {
    pub evaluator: Option<Arc<dyn Evaluator>>,
    pub origin: Option<Origin>,
    /// Is told how often flags are read.
    pub metrics: Option<Unleash>,
}

fn network(origin: impl RulesOrigin + 'static) -> Origin {
    Origin::Network(Box::new(origin))
}

pub fn connect<H: Host>(source: Source, environment: &Option<String>) -> Parts {
    let mut parts = Parts::default();
    parts.origin = match source {
        Source::Databuddy { api_url, client_id, api_key } => {
            let list = api_key.map(|key| DatabuddyList::new(&api_url, client_id.clone(), key));
            let service = Databuddy::new(&api_url, client_id, environment.clone());
            parts.evaluator = Some(Arc::new(service));
            list.map(network)
        }
        Source::OfrepUrl(url) => {
            parts.evaluator = Some(Arc::new(Ofrep::new(&url, environment.clone())));
            None
        }
        Source::Flags(text) => Some(Origin::Text(text)),
        Source::FlagsFile(path) => Some(Origin::File(path)),
        Source::FlagsUrl(url) => Some(network(RulesUrl(url))),
        Source::Unleash(options) => {
            let random = u128::from(H::random()) << 64 | u128::from(H::random());
            let unleash = Unleash::new(options, random);
            parts.metrics = Some(unleash.clone());
            Some(network(unleash))
        }
        Source::Growthbook(growthbook) => Some(network(growthbook)),
    };
    parts
}
