//! GrowthBook's SDK endpoint, and its stream of changes.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use url::Url;

use super::event_stream::Event;
use super::{Request, Response, RulesOrigin, endpoint};

/// What is serialized decides which document the server sends.
#[derive(Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct GrowthBook {
    api_host: Url,
    pub client_key: String,
    #[serde(skip_serializing)]
    pub decryption_key: Option<String>,
    #[serde(skip_serializing)]
    streaming: bool,
}

/// What a stream says about the rules.
pub enum Change {
    Document(Vec<u8>),
    /// They must be fetched again.
    Outdated,
}

impl Change {
    pub fn of(Event { name, data }: Event) -> Option<Self> {
        match &*name {
            b"features" => Some(Self::Document(data)),
            b"features-updated" => Some(Self::Outdated),
            _ => None,
        }
    }
}

/// When the server made a payload.
pub fn date_of(document: &[u8]) -> Option<Timestamp> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Payload {
        date_updated: String,
    }
    serde_json::from_slice::<Payload>(document).ok()?.date_updated.parse().ok()
}

impl RulesOrigin for GrowthBook {
    fn request(&self, _: bool) -> Request {
        Request::get(endpoint(&self.api_host, ["api", "features", &self.client_key]))
    }

    fn may_stream(&self) -> bool {
        self.streaming
    }

    fn stream(&self, response: &Response) -> Option<Request> {
        (self.streaming && response.offers_stream).then(|| {
            Request::get(endpoint(&self.api_host, ["sub", &self.client_key]))
                .with("accept", Some("text/event-stream"))
                .with("accept-encoding", Some("identity"))
        })
    }
}
