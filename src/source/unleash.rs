//! Unleash's client API.

use serde::{Deserialize, Serialize};
use serde_json::json;
use url::Url;

use super::{Request, RulesOrigin, endpoint};
use crate::manager::UsageReport;
use crate::model::Millis;
use crate::rules::UNLEASH_STRATEGIES;

const SDK: &str = concat!("halyard-flags:", env!("CARGO_PKG_VERSION"));
/// With a lower one, or none, the server writes segments out in every strategy.
const SPECIFICATION: &str = "5.2.0";

/// What is serialized decides which document the server sends.
#[derive(Clone, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct UnleashOptions {
    url: Url,
    token: Option<String>,
    #[serde(skip_serializing)]
    pub app_name: String,
    #[serde(skip_serializing)]
    instance_id: String,
    /// `None` turns registration and metrics off.
    #[serde(skip_serializing)]
    pub metrics_interval: Option<Millis>,
}

impl UnleashOptions {
    /// A token begins with its projects and its environment, which are no secret.
    pub fn scope(&self) -> &str {
        let scope = self.token.as_deref().and_then(|token| token.rsplit_once('.'));
        scope.map(|(scope, _)| scope).filter(|scope| scope.contains(':')).unwrap_or_default()
    }
}

#[derive(Clone)]
pub struct Unleash {
    options: UnleashOptions,
    connection_id: String,
}

fn iso(time: Millis) -> String {
    format!("{:.3}", jiff::Timestamp::from_millisecond(time as i64).unwrap_or_default())
}

impl Unleash {
    pub fn new(options: UnleashOptions, random: u128) -> Self {
        let connection_id = uuid::Builder::from_random_bytes(random.to_le_bytes()).into_uuid();
        Self { options, connection_id: connection_id.to_string() }
    }

    fn url(&self, route: &str) -> Url {
        endpoint(&self.options.url, ["client", route])
    }

    fn identified(&self, request: Request) -> Request {
        request
            .with("authorization", self.options.token.as_ref())
            .with("unleash-appname", Some(&self.options.app_name))
            .with("unleash-instanceid", Some(&self.options.instance_id))
            .with("unleash-connection-id", Some(&self.connection_id))
            .with("unleash-sdk", Some(SDK))
            .with("unleash-client-spec", Some(SPECIFICATION))
    }

    pub fn report(&self, report: &UsageReport) -> Request {
        let UnleashOptions { app_name, instance_id, metrics_interval, .. } = &self.options;
        let mut body = json!({
            "appName": app_name,
            "instanceId": instance_id,
            "connectionId": self.connection_id,
            "sdkVersion": SDK,
            "specVersion": SPECIFICATION,
        });
        let route = match report {
            UsageReport::Registration { started } => {
                body["started"] = iso(*started).into();
                body["interval"] = json!(metrics_interval);
                body["strategies"] = json!(UNLEASH_STRATEGIES);
                "register"
            }
            UsageReport::Counts { start, stop, flags } => {
                body["bucket"] =
                    json!({ "start": iso(*start), "stop": iso(*stop), "toggles": flags });
                "metrics"
            }
        };
        self.identified(Request::post(self.url(route), &body))
    }
}

impl RulesOrigin for Unleash {
    fn request(&self, _: bool) -> Request {
        self.identified(Request::get(self.url("features")))
    }
}
