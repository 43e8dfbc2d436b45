//! Databuddy's bulk evaluation.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use url::Url;

use super::{Evaluator, Request, RequestForms, Response, endpoint, flag_failure, present};
use crate::manager::{KeysPerRequest, Query, Reply};
use crate::model::{Failure, Field, FlagResult, Key, Value};

/// The server refuses the whole request over one key more.
const MAX_KEYS: usize = 100;

pub struct Databuddy {
    url: Url,
    client_id: String,
    environment: Option<String>,
    /// POST, or the GET of older self-hosted servers.
    forms: RequestForms,
}

#[derive(Serialize)]
struct Body<'a> {
    #[serde(flatten)]
    fields: IndexMap<&'static str, Value<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    keys: Option<&'a [Key]>,
}

#[derive(Deserialize)]
struct ReplyWire<'a> {
    #[serde(borrow)]
    flags: &'a RawValue,
}

#[derive(Deserialize)]
struct ResultWire<'a> {
    enabled: bool,
    #[serde(borrow, default, deserialize_with = "present")]
    value: Option<&'a RawValue>,
    #[serde(borrow)]
    payload: Option<&'a RawValue>,
    reason: Option<String>,
    variant: Option<String>,
}

impl Databuddy {
    pub fn new(api_url: &Url, client_id: String, environment: Option<String>) -> Self {
        let url = endpoint(api_url, ["public", "v1", "flags", "bulk"]);
        Self { url, client_id, environment, forms: RequestForms::new(&[404, 405]) }
    }

    fn get(&self, body: Body) -> Request {
        let mut url = self.url.clone();
        let mut parameters = url.query_pairs_mut();
        for (name, value) in body.fields {
            match value {
                Value::Text(text) => parameters.append_pair(name, &String::from_utf8_lossy(text)),
                _ => {
                    parameters.append_pair(name, &serde_json::to_string(&value).unwrap_or_default())
                }
            };
        }
        // A key with a comma cannot be named in this form, but it is among all flags.
        if let Some(keys) = body.keys.filter(|keys| !keys.iter().any(|key| key.contains(','))) {
            parameters
                .append_pair("keys", &keys.iter().map(|k| &**k).collect::<Vec<_>>().join(","));
        }
        drop(parameters);
        Request::get(url)
    }
}

impl Evaluator for Databuddy {
    fn keys_per_request(&self) -> KeysPerRequest {
        KeysPerRequest::UpTo(MAX_KEYS)
    }

    fn forms(&self) -> Option<&RequestForms> {
        Some(&self.forms)
    }

    fn request(&self, query: &Query, use_get: bool) -> Request {
        let user = query.user.user();
        let texts = [Field::UserId, Field::Email, Field::OrganizationId, Field::TeamId]
            .map(|field| (field.name(), user.field(field)));
        let ours = [
            ("clientId", Some(self.client_id.as_bytes())),
            ("environment", self.environment.as_deref().map(str::as_bytes)),
        ];
        let fields =
            ours.into_iter().chain(texts).map(|(name, text)| (name, text.map(Value::Text)));
        let fields = fields.chain([("properties", user.properties_object())]);
        let fields = fields.filter_map(|(name, value)| Some((name, value?))).collect();
        let body = Body { fields, keys: query.keys.as_deref() };
        if use_get { self.get(body) } else { Request::post(self.url.clone(), &body) }
    }

    fn parse(&self, _: &Query, response: &Response) -> Result<Reply, Failure> {
        if is_own_rate_limit(response) {
            return Err(Failure { retry_after: None, is_paced: true, ..response.failure() });
        }
        response.json(|text| {
            let flags = match serde_json::from_str::<ReplyWire>(text).ok()?.flags.get() {
                // Older servers write no flags as a list.
                "[]" => IndexMap::<Key, &RawValue>::new(),
                flags => serde_json::from_str(flags).ok()?,
            };
            let flags = flags.into_iter().map(|(key, raw)| (result(&key, raw), key));
            Some(Reply::Flags { flags: flags.map(|(r, key)| (key, r)).collect(), etag: None })
        })
    }
}

/// Its limiter always asks for a minute. A proxy's 429, or another wait, is taken at its word.
fn is_own_rate_limit(response: &Response) -> bool {
    let reason = || serde_json::from_slice::<serde_json::Value>(&response.body).ok();
    response.status == 429
        && response.retry_after.as_deref() == Some("60")
        && reason().is_some_and(|body| body["reason"] == "RATE_LIMITED")
}

fn result(key: &str, raw: &RawValue) -> Result<FlagResult, Failure> {
    let mended = crate::model::mend_surrogates(raw.get());
    let wire = serde_json::from_str::<ResultWire>(raw.get())
        .or_else(|_| serde_json::from_str(&mended))
        .map_err(|_| flag_failure(key, "the service's result is malformed"))?;
    let reason = wire.reason.as_deref().unwrap_or("UNKNOWN");
    if matches!(reason, "EVALUATION_ERROR" | "ERROR") {
        return Err(flag_failure(key, "the service could not evaluate it (EVALUATION_ERROR)"));
    }
    let value = wire.value.unwrap_or(if wire.enabled { RawValue::TRUE } else { RawValue::FALSE });
    Ok(FlagResult::new(wire.enabled, Some(value), wire.payload, reason, wire.variant.as_deref()))
}
