//! Where rules are fetched from.

use serde_json::json;
use url::Url;

use super::{Request, RequestForms, RulesOrigin, endpoint};

pub struct RulesUrl(pub Url);

impl RulesOrigin for RulesUrl {
    fn request(&self, _: bool) -> Request {
        Request::get(self.0.clone())
    }
}

/// Databuddy's private flag list. Its public `definitions` route is no substitute: that leaves
/// out target groups without a sign, so results would be silently wrong.
pub struct DatabuddyList {
    url: Url,
    client_id: String,
    api_key: String,
    /// A `clientId` does not show whether it is a website's or an organization's.
    forms: RequestForms,
}

impl DatabuddyList {
    pub fn new(api_url: &Url, client_id: String, api_key: String) -> Self {
        let url = endpoint(api_url, ["flags", "list"]);
        Self { url, client_id, api_key, forms: RequestForms::new(&[400, 403, 404, 422]) }
    }
}

impl RulesOrigin for DatabuddyList {
    fn request(&self, of_organization: bool) -> Request {
        let owner = if of_organization { "organizationId" } else { "websiteId" };
        Request::post(self.url.clone(), &json!({ owner: self.client_id }))
            .with("x-api-key", Some(&self.api_key))
    }

    fn forms(&self) -> Option<&RequestForms> {
        Some(&self.forms)
    }
}
