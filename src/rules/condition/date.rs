//! Dates, in the forms that applications hold them in.

use jiff::Timestamp;
use jiff::civil::Time;
use jiff::fmt::temporal::Pieces;
use jiff::fmt::{rfc2822, strtime};
use jiff::tz::Offset;

use super::operator::number;
use crate::model::Value;

/// An ISO 8601 date or time. With no offset it is UTC, so that every host agrees.
pub fn parse_iso(text: &str) -> Option<Timestamp> {
    let pieces = Pieces::parse(text).ok()?;
    let offset = match pieces.to_numeric_offset() {
        Some(offset) => offset,
        // The core has no database of time zones.
        None if pieces.time_zone_annotation().is_some() => return None,
        None => Offset::UTC,
    };
    offset.to_timestamp(pieces.date().to_datetime(pieces.time().unwrap_or(Time::MIN))).ok()
}

/// Whether it has a time of day and does not say where.
pub fn has_no_offset(text: &str) -> bool {
    Pieces::parse(text).is_ok_and(|pieces| pieces.time().is_some() && pieces.offset().is_none())
}

pub fn read(value: Value) -> Option<Timestamp> {
    match value {
        Value::Text(text) => match number(value) {
            // Eight digits are an ISO date with no hyphens.
            Some(number) if text.len() != 8 => unix_time(number),
            _ => parse(str::from_utf8(text).ok()?.trim()),
        },
        // Protocol Buffers' and Firestore's.
        Value::Object(fields) => {
            let part = |names: &[&str]| names.iter().find_map(|name| fields.get(name.as_bytes()));
            let nanos = part(&["nanos", "nanoseconds", "_nanoseconds"]).map_or(Some(0.0), number);
            Timestamp::new(number(part(&["seconds", "_seconds"])?)? as i64, nanos? as i32).ok()
        }
        _ => unix_time(number(value)?),
    }
}

fn parse(text: &str) -> Option<Timestamp> {
    if !text.starts_with(|first: char| first.is_ascii_alphabetic()) {
        return parse_iso(text.strip_suffix(" UTC").unwrap_or(text));
    }
    // What a Date's `toUTCString` and `toString` give.
    rfc2822::DateTimeParser::new().parse_timestamp(text).ok().or_else(|| {
        let text = text.split_once(" (").map_or(text, |(time, _zone)| time);
        strtime::parse("%a %b %d %Y %H:%M:%S GMT%z", text).ok()?.to_timestamp().ok()
    })
}

/// Seconds and milliseconds cannot be mistaken for each other from 1973 to the year 5138.
/// A smaller number is more likely a year or a count of days, and so is no date.
fn unix_time(number: f64) -> Option<Timestamp> {
    let millis = match number.abs() {
        0.0 | 1e8..1e11 => number * 1000.0,
        1e11..1e14 => number,
        _ => return None,
    };
    Timestamp::from_millisecond(millis.round() as i64).ok()
}
