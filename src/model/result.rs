use std::sync::Arc;

use serde::Serialize;
use serde_json::json;

use super::Failure;

/// A flag's result, as the JSON text that the front parses once.
///
/// A result with no `value` stands for the caller's default, which only the front knows.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct FlagResult(Arc<str>);

const NOT_FOUND: &str = r#"{"reason":"NOT_FOUND"}"#;

#[derive(Serialize)]
struct Fields<'a, V: ?Sized, T: ?Sized> {
    #[serde(skip_serializing_if = "Option::is_none")]
    enabled: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<&'a V>,
    payload: Option<&'a V>,
    reason: &'a T,
    #[serde(skip_serializing_if = "Option::is_none")]
    variant: Option<&'a T>,
}

impl FlagResult {
    pub fn new<V: Serialize + ?Sized, T: Serialize + ?Sized>(
        enabled: bool,
        value: Option<&V>,
        payload: Option<&V>,
        reason: &T,
        variant: Option<&T>,
    ) -> Self {
        let enabled = value.map(|_| enabled);
        match serde_json::to_string(&Fields { enabled, value, payload, reason, variant }) {
            Ok(text) => Self(text.into()),
            Err(error) => Self::failed(&Failure::new(super::Code::Internal, error.to_string())),
        }
    }

    pub fn with_metadata(self, metadata: &impl Serialize) -> Self {
        match (self.json().strip_suffix('}'), serde_json::to_string(metadata)) {
            (Some(fields), Ok(metadata)) => {
                Self(format!(r#"{fields},"metadata":{metadata}}}"#).into())
            }
            _ => self,
        }
    }

    /// Takes back what [`FlagResult::json`] gave, if it still is a result.
    pub fn parse(text: &str) -> Option<Self> {
        #[derive(serde::Deserialize)]
        struct Shape {
            #[serde(rename = "reason")]
            _reason: serde::de::IgnoredAny,
        }
        let is_result = text.starts_with('{') && serde_json::from_str::<Shape>(text).is_ok();
        is_result.then(|| Self(text.into()))
    }

    /// With one more field at the end, where it wins over an earlier one of its name.
    pub fn with_field(&self, name: &str, json: &str) -> Self {
        let open = self.0.strip_suffix('}').unwrap_or(&self.0);
        Self(format!("{open},\"{name}\":{json}}}").into())
    }

    pub fn not_found() -> Self {
        Self(NOT_FOUND.into())
    }

    pub fn is_not_found(&self) -> bool {
        self.json() == NOT_FOUND
    }

    pub fn failed(failure: &Failure) -> Self {
        let mut error = json!({ "code": failure.code, "message": failure.message });
        if let Some(code) = &failure.service_code {
            error["serviceCode"] = json!(code);
        }
        Self(json!({ "reason": "ERROR", "error": error }).to_string().into())
    }

    pub fn json(&self) -> &str {
        &self.0
    }

    /// Whether an application would see the same thing, whatever the reason and the spelling.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let parse = |result: &Self| {
            serde_json::from_str(&super::mend_surrogates(result.json())).unwrap_or(json!({}))
        };
        let (ours, theirs) = (parse(self), parse(other));
        ["enabled", "value", "payload", "variant"].iter().all(|&f| same(&ours[f], &theirs[f]))
    }
}

/// Equality as JavaScript has it, where `1` and `1.0` are one number.
fn same(a: &serde_json::Value, b: &serde_json::Value) -> bool {
    use serde_json::Value::{Array, Number, Object};
    match (a, b) {
        (Number(a), Number(b)) => a.as_f64() == b.as_f64(),
        (Array(a), Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b)),
        (Object(a), Object(b)) => {
            a.len() == b.len() && a.iter().all(|(k, a)| b.get(k).is_some_and(|b| same(a, b)))
        }
        _ => a == b,
    }
}
