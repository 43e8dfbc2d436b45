//! What each source consists of.

use std::sync::Arc;

use super::loader::Origin;
use crate::driver::config::Source;
use crate::source::{Databuddy, DatabuddyList, Evaluator, Ofrep, RulesUrl};

/// The service that evaluates and the origin of rules, of which a source has one or both.
pub fn connect(
    source: Source,
    environment: &Option<String>,
) -> (Option<Arc<dyn Evaluator>>, Option<Origin>) {
    match source {
        Source::Databuddy { api_url, client_id, api_key } => {
            let list = api_key.map(|key| DatabuddyList::new(&api_url, client_id.clone(), key));
            let service = Databuddy::new(&api_url, client_id, environment.clone());
            (Some(Arc::new(service)), list.map(|list| Origin::Network(Box::new(list))))
        }
        Source::OfrepUrl(url) => (Some(Arc::new(Ofrep::new(&url, environment.clone()))), None),
        Source::Flags(text) => (None, Some(Origin::Text(text))),
        Source::FlagsFile(path) => (None, Some(Origin::File(path))),
        Source::FlagsUrl(url) => (None, Some(Origin::Network(Box::new(RulesUrl(url))))),
    }
}
