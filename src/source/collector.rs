//! Databuddy's event collector.

use serde::Deserialize;
use serde_json::Value as Json;
use url::Url;

use super::{Request, Response, endpoint, is_code};
use crate::events::{Explanation, Rejection, Route};
use crate::model::{Code, Failure};

const MAX_EXPLANATION_BYTES: usize = 1000;

pub struct Collector {
    pub api_url: Url,
    pub api_key: String,
}

/// A field of an unexpected type must not hide the others.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct ReplyWire {
    status: Json,
    code: Json,
    request_id: Json,
    why: Json,
    fix: Json,
}

impl Collector {
    pub fn request(&self, route: Route, body: String) -> Request {
        let path = if route == Route::Identify { "identify" } else { "track" };
        Request { body: Some(body.into()), ..Request::get(endpoint(&self.api_url, [path])) }
            .with("authorization", Some(format!("Bearer {}", self.api_key)))
    }

    pub fn parse(&self, route: Route, response: &Response) -> Result<(), Rejection> {
        if response.status == 204 {
            let message = "the collector dropped the request as bot traffic (HTTP 204)".into();
            let failure = Failure { message, ..response.failure() };
            let explanation = Explanation { code: Some("DROPPED".into()), ..Default::default() };
            return Err(Rejection { failure, explanation: explanation.into() });
        }
        let (failure, reply) = match response
            .json(|text| serde_json::from_str::<ReplyWire>(text).ok())
        {
            Ok(reply) if route == Route::Identify || reply.status == "success" => {
                return Ok(());
            }
            Ok(reply) => {
                let failure =
                    Failure::new(Code::InvalidResponse, "the collector did not report success");
                (Failure { status: Some(response.status), ..failure }, reply)
            }
            // Something else answered in the collector's place, and a resend is safe.
            Err(failure) if response.is_success() => {
                (Failure { retryable: true, ..failure }, ReplyWire::default())
            }
            Err(failure) => (failure, serde_json::from_slice(&response.body).unwrap_or_default()),
        };
        let text = |field: &Json| {
            let is_safe =
                |text: &&str| text.len() <= MAX_EXPLANATION_BYTES && !text.contains(&self.api_key);
            field.as_str().filter(is_safe).map(String::from)
        };
        let is_known = |code: &&str| is_code(code.strip_prefix("basket.").unwrap_or(code));
        let explanation = Explanation {
            code: reply.code.as_str().filter(is_known).map(String::from),
            why: text(&reply.why),
            fix: text(&reply.fix),
        };
        let request_id = text(&reply.request_id).or(failure.request_id);
        Err(Rejection {
            failure: Failure { request_id, ..failure },
            explanation: explanation.into(),
        })
    }
}
