//! The OpenFeature Remote Evaluation Protocol, version 0.3.

use std::borrow::Cow;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use url::Url;

use super::{Evaluator, Request, Response, endpoint, flag_failure, is_code, present};
use crate::manager::{KeysPerRequest, Query, Reply};
use crate::model::{Failure, Field, FlagResult, Key, Value};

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
        let properties = user.properties().map(|(name, v)| (String::from_utf8_lossy(name), v));
        let fields = Field::ALL.map(|field| (field.name(), user.given(field)));
        let ours = [
            ("targetingKey", user.id()),
            ("environment", self.environment.as_deref().map(str::as_bytes)),
        ];
        let ours = fields.into_iter().chain(ours);
        // Later entries win, so a property never replaces a field.
        let context = properties
            .filter(|(name, _)| name != "targetingKey")
            .chain(ours.filter_map(|(name, text)| Some((name.into(), Value::Text(text?)))));
        let url = endpoint(&self.url, single(query).map(|key| &**key));
        Request::post(url, &Body { context: context.collect() })
            .with("if-none-match", query.etag.clone())
    }

    fn parse(&self, query: &Query, response: &Response) -> Result<Reply, Failure> {
        let reply = |flags| Reply::Flags { flags, etag: response.etag.clone() };
        if response.status == 304 {
            return Ok(Reply::NotModified);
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
        if matches!(response.status, 400 | 404) {
            match evaluation(key, &String::from_utf8_lossy(&response.body)) {
                // Any other 404 is a wrong URL, and must not read as every flag being gone.
                Some(Ok(result)) if result.is_not_found() => return Ok(reply(Vec::new())),
                Some(Err(Failure { message, .. })) => {
                    return Err(Failure { message, ..response.failure() });
                }
                _ => {}
            }
        }
        response.json(|text| Some(reply(vec![(key.clone(), evaluation(key, text)?)])))
    }
}

/// `None` if `text` is no evaluation at all.
fn evaluation(key: &str, text: &str) -> Option<Result<FlagResult, Failure>> {
    let wire: EvaluationWire = serde_json::from_str(text).ok()?;
    Some(match (wire.error_code.as_deref(), wire.reason.as_deref()) {
        (Some("FLAG_NOT_FOUND"), _) => Ok(FlagResult::not_found()),
        (Some(code), _) | (None, Some(code @ "ERROR")) => {
            let code = if is_code(code) { code } else { "GENERAL" };
            Err(flag_failure(key, &format!("the service could not evaluate it ({code})")))
        }
        (None, None) if wire.value.is_none() => return None,
        (None, reason) => {
            let is_on = wire.value.is_some_and(|value| !matches!(value.get(), "false" | "null"));
            let (reason, variant) = (reason.unwrap_or("UNKNOWN"), wire.variant.as_deref());
            Ok(FlagResult::new(is_on && reason != "DISABLED", wire.value, None, reason, variant))
        }
    })
}
