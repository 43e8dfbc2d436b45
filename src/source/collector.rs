//! Databuddy's event collector.

use serde::Deserialize;
use url::Url;

use super::{Request, Response, endpoint, is_code};
use crate::events::{Rejection, Route};
use crate::model::{Code, Failure};

pub struct Collector {
    pub api_url: Url,
    pub api_key: String,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct ReplyWire {
    status: Option<serde_json::Value>,
    code: Option<String>,
    request_id: Option<String>,
}

impl Collector {
    pub fn request(&self, route: Route, body: String) -> Request {
        let path = if route == Route::Identify { "identify" } else { "track" };
        Request { body: Some(body.into()), ..Request::get(endpoint(&self.api_url, [path])) }
            .with("authorization", Some(format!("Bearer {}", self.api_key)))
    }

    pub fn parse(route: Route, response: &Response) -> Result<(), Rejection> {
        if response.status == 204 {
            let message = "the collector dropped the request as a bot's (HTTP 204)".into();
            let failure = Failure { message, ..response.failure() };
            return Err(Rejection { failure, code: Some("DROPPED".into()) });
        }
        let (failure, reply) = match response
            .json(|text| serde_json::from_str::<ReplyWire>(text).ok())
        {
            Ok(reply) if route == Route::Identify || reply.status == Some("success".into()) => {
                return Ok(());
            }
            Ok(reply) => {
                (Failure::new(Code::InvalidResponse, "the collector did not report success"), reply)
            }
            // Something else answered in the collector's place, and a resend is safe.
            Err(failure) if response.is_success() => {
                (Failure { retryable: true, ..failure }, ReplyWire::default())
            }
            Err(failure) => (failure, serde_json::from_slice(&response.body).unwrap_or_default()),
        };
        let failure = Failure { request_id: reply.request_id.or(failure.request_id), ..failure };
        Err(Rejection { failure, code: reply.code.filter(|code| is_code(code)) })
    }
}
