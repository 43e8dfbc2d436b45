use jiff::Timestamp;
use jiff::fmt::rfc2822;

use crate::model::{Code, Failure, Millis, mend_surrogates};

/// The parts of an HTTP response that any protocol here reads.
#[derive(Debug, Default)]
pub struct Response {
    pub status: u16,
    pub etag: Option<String>,
    pub last_modified: Option<String>,
    pub date: Option<String>,
    pub request_id: Option<String>,
    pub retry_after: Option<String>,
    pub rate_limit_reset: Option<String>,
    /// GrowthBook's `x-sse-support`.
    pub offers_stream: bool,
    pub body: Vec<u8>,
    /// The wall clock when it came, for headers that give a date.
    pub received: Millis,
}

impl Response {
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// The failure that its status stands for.
    pub fn failure(&self) -> Failure {
        let request_id = self.request_id.clone();
        Failure { request_id, retry_after: self.pause(), ..Failure::http(self.status) }
    }

    /// Reads the body of a successful response. `parse` says whether it has the right shape.
    pub fn json<T>(&self, parse: impl Fn(&str) -> Option<T>) -> Result<T, Failure> {
        if !self.is_success() {
            return Err(self.failure());
        }
        let text = String::from_utf8_lossy(&self.body);
        let text = text.trim_start_matches('\u{feff}');
        // Values pass through as they are; only half an emoji in a name needs the second try.
        parse(text).or_else(|| parse(&mend_surrogates(text))).ok_or_else(|| Failure {
            status: Some(self.status),
            request_id: self.request_id.clone(),
            ..Failure::new(Code::InvalidResponse, "the service's reply is not the JSON expected")
        })
    }

    fn pause(&self) -> Option<Millis> {
        let until = |epoch_ms: i64| Millis::try_from(epoch_ms).ok()?.checked_sub(self.received);
        let from_retry_after = self.retry_after.as_deref().and_then(|text| {
            if let Ok(seconds @ 0.0..) = text.parse::<f64>() {
                return Some((seconds * 1000.0) as Millis);
            }
            let iso_date = text.parse().ok().map(Timestamp::as_millisecond);
            until(iso_date.or_else(|| http_date(text))?)
        });
        // Services write it as seconds to wait, or as a Unix time in seconds or milliseconds.
        let from_reset = || match self.rate_limit_reset.as_ref()?.parse::<f64>().ok()? {
            seconds @ ..1e9 => Some((seconds * 1000.0) as Millis),
            time @ ..1e11 => until((time * 1000.0) as i64),
            time => until(time as i64),
        };
        let pause = from_retry_after.or_else(from_reset);
        // A pause of nothing would allow a tight loop, so back-off chooses instead.
        pause.filter(|pause| *pause > 0)
    }
}

/// In milliseconds since 1970.
pub(super) fn http_date(text: &str) -> Option<i64> {
    rfc2822::DateTimeParser::new().parse_timestamp(text).ok().map(Timestamp::as_millisecond)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pause_may_be_seconds_or_a_date() {
        // 2026-01-01T00:00:00Z
        let received = 1_767_225_600_000;
        let pause = |retry_after: Option<&str>, reset: Option<&str>| {
            let (retry_after, rate_limit_reset) =
                (retry_after.map(Into::into), reset.map(Into::into));
            Response { retry_after, rate_limit_reset, received, ..Response::default() }.pause()
        };
        assert_eq!(pause(Some("60"), Some("1767225601000")), Some(60_000));
        assert_eq!(pause(Some("Thu, 01 Jan 2026 00:00:07 GMT"), None), Some(7000));
        assert_eq!(pause(Some("2026-01-01T00:00:08Z"), None), Some(8000));
        for reset in ["1767225609000", "1767225609", "9"] {
            assert_eq!(pause(Some("soon"), Some(reset)), Some(9000));
        }
        for useless in ["-1", "0", "NaN", "Wed, 31 Dec 2025 00:00:00 GMT"] {
            assert_eq!(pause(Some(useless), None), None, "{useless}");
        }
    }
}
