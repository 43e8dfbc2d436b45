//! The OpenFeature Remote Evaluation Protocol, version 0.3.

use std::borrow::Cow;
use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use url::Url;

use super::{Evaluator, Request, Response, endpoint, flag_failure, is_code, present};
use crate::manager::{KeysPerRequest, Query, Reply};
use crate::model::{Failure, Field, FlagResult, Key, OFREP_USER_ID, Value};

pub struct Ofrep {
    url: Url,
    environment: Option<String>,
}

#[derive(Serialize)]
struct Body<'a> {
    context: IndexMap<Cow<'a, str>, Value<'a>>,
}

#[derive(Deserialize)]
struct BulkWire<'a> {
    #[serde(borrow)]
    flags: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
struct KeyWire {
    key: Key,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct EvaluationWire<'a> {
    #[serde(borrow, default, deserialize_with = "present")]
    value: Option<&'a RawValue>,
    reason: Option<String>,
    variant: Option<String>,
    error_code: Option<String>,
    #[serde(borrow)]
    metadata: Option<&'a RawValue>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct RefusalWire {
    key: Option<String>,
    error_code: String,
}

impl Ofrep {
    pub fn new(base: &Url, environment: Option<String>) -> Self {
        Self { url: endpoint(base, ["ofrep", "v1", "evaluate", "flags"]), environment }
    }
}

/// The key to ask for alone. One that a URL's path would not carry intact is found among all.
fn single(query: &Query) -> Option<&Key> {
    let [key] = query.keys.as_deref()? else { return None };
    let is_safe =
        !matches!(&**key, "." | "..") && !key.contains(|c: char| c == '/' || c.is_control());
    is_safe.then_some(key)
}

impl Evaluator for Ofrep {
    fn keys_per_request(&self) -> KeysPerRequest {
        KeysPerRequest::OneOrAll
    }

    fn request(&self, query: &Query, _: bool) -> Request {
        let user = query.user.user();
        let properties = user.properties().filter(|(name, _)| *name != OFREP_USER_ID);
        let properties = properties.map(|(name, v)| (String::from_utf8_lossy(name), v));
        let fields = Field::ALL.map(|field| (field.name(), user.given(field)));
        let ours = [
            ("targetingKey", user.id()),
            ("environment", self.environment.as_deref().map(str::as_bytes)),
        ];
        let ours = fields.into_iter().chain(ours);
        let own_id = user.property(OFREP_USER_ID).map(|id| (Field::UserId.name().into(), id));
        // Later entries win, so a property never replaces a field.
        let context = properties
            .filter(|(name, _)| name != "targetingKey")
            .chain(ours.filter_map(|(name, text)| Some((name.into(), Value::Text(text?)))))
            .chain(own_id);
        let url = endpoint(&self.url, single(query).map(|key| &**key));
        Request::post(url, &Body { context: context.collect() })
            .with("if-none-match", query.etag.clone())
    }

    fn parse(&self, query: &Query, response: &Response) -> Result<Reply, Failure> {
        let reply = |flags| Reply::Flags { flags, etag: response.etag.clone() };
        if response.status == 304 {
            return Ok(Reply::NotModified);
        }
        if !response.is_success() {
            return refusal(single(query), response).map_or_else(|| Ok(reply(Vec::new())), Err);
        }
        let Some(key) = single(query) else {
            return response.json(|text| {
                let mut flags = IndexMap::new();
                for raw in serde_json::from_str::<BulkWire>(text).ok()?.flags {
                    // An entry without a key belongs to no flag, so it harms none.
                    let mended = crate::model::mend_surrogates(raw.get());
                    let Ok(KeyWire { key }) = serde_json::from_str(&mended) else { continue };
                    let outcome = evaluation(&key, raw.get()).or_else(|| evaluation(&key, &mended));
                    let malformed = || Err(flag_failure(&key, "the service's result is malformed"));
                    let outcome = outcome.unwrap_or_else(malformed);
                    if !outcome.as_ref().is_ok_and(FlagResult::is_not_found) {
                        flags.insert(key, outcome);
                    }
                }
                Some(reply(flags.into_iter().collect()))
            });
        };
        response.json(|text| Some(reply(vec![(key.clone(), evaluation(key, text)?)])))
    }
}

/// Why a request for one `key`, or for all, failed. `None` if there is just no such flag.
fn refusal(key: Option<&Key>, response: &Response) -> Option<Failure> {
    let failure = response.failure();
    let Ok(wire) = serde_json::from_str::<RefusalWire>(&crate::model::mend_surrogates(
        &String::from_utf8_lossy(&response.body),
    )) else {
        return Some(failure);
    };
    if wire.error_code == "FLAG_NOT_FOUND" {
        // Flipt says this of a wrong path too, but names no key. That must not read as every flag
        // being gone.
        let names_flag = wire.key.is_some_and(|key| !key.is_empty());
        let is_missing =
            key.is_some() && matches!((response.status, names_flag), (400, _) | (404, true));
        return (!is_missing).then_some(failure);
    }
    let code = safe_code(&wire.error_code);
    let message = match key.filter(|_| failure.blames_request()) {
        Some(key) => evaluation_failure(key, code).message,
        None => format!("{} ({code})", failure.message),
    };
    Some(Failure { message, service_code: Some(code.into()), ..failure })
}

fn safe_code(code: &str) -> &str {
    if is_code(code) { code } else { "GENERAL" }
}

fn evaluation_failure(key: &str, code: &str) -> Failure {
    let failure = flag_failure(key, &format!("the service could not evaluate it ({code})"));
    Failure { service_code: Some(code.into()), ..failure }
}

/// `None` if `text` is no evaluation at all.
fn evaluation(key: &str, text: &str) -> Option<Result<FlagResult, Failure>> {
    let wire: EvaluationWire = serde_json::from_str(text).ok()?;
    Some(match (wire.error_code.as_deref(), wire.reason.as_deref()) {
        (Some("FLAG_NOT_FOUND"), _) => Ok(FlagResult::not_found()),
        (Some(code), _) => Err(evaluation_failure(key, safe_code(code))),
        (None, Some("ERROR")) => Err(evaluation_failure(key, "GENERAL")),
        (None, None) if wire.value.is_none() => return None,
        (None, reason) => Ok(result(&wire, reason.unwrap_or("UNKNOWN"))),
    })
}

fn result(wire: &EvaluationWire, reason: &str) -> FlagResult {
    let value = match (wire.value.map(RawValue::get), wire.variant.as_deref(), reason) {
        // Flipt's way to say that it chose no variant.
        (Some(r#""""#), Some(""), "UNKNOWN" | "DISABLED") => None,
        (Some("true"), _, "DISABLED") => Some(RawValue::FALSE),
        _ => wire.value,
    };
    let is_on = reason != "DISABLED" && value.is_some_and(|v| !matches!(v.get(), "false" | "null"));
    let variant = wire.variant.as_deref().filter(|name| !name.is_empty());
    let result = FlagResult::new(is_on, value, None, reason, variant);
    match wire.metadata.and_then(metadata) {
        Some(metadata) => result.with_metadata(&metadata),
        None => result,
    }
}

/// The entries that OpenFeature allows, sorted so that equal results are shared.
fn metadata(raw: &RawValue) -> Option<BTreeMap<String, &RawValue>> {
    let mut entries: BTreeMap<String, &RawValue> = serde_json::from_str(raw.get()).ok()?;
    entries.retain(|_, value| !value.get().starts_with(['{', '[', 'n']));
    (!entries.is_empty()).then_some(entries)
}
