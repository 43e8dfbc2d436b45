//! The collector's limits. One bad event would fail its whole request, so each is checked first.
//!
//! Lengths are JavaScript's, in UTF-16 units. No message quotes a value.

use std::ops::RangeInclusive;

use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::model::Millis;

const YEAR_2000: Millis = 946_684_800_000;
const HOUR: Millis = 3_600_000;
const MAX_KEYS: usize = 50;

pub struct Checked {
    pub json: String,
    pub id: String,
    pub is_id_given: bool,
    pub website: Option<String>,
}

type Raw<'a> = Option<&'a RawValue>;
type Record<'a> = IndexMap<String, &'a RawValue, ahash::RandomState>;

/// The fields of an event and of an identity. The front leaves out those that are absent.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Fields<'a> {
    #[serde(borrow)]
    name: Raw<'a>,
    event_id: Raw<'a>,
    timestamp: Raw<'a>,
    properties: Raw<'a>,
    traits: Raw<'a>,
    anonymous_id: Raw<'a>,
    session_id: Raw<'a>,
    profile_id: Raw<'a>,
    website_id: Raw<'a>,
    namespace: Raw<'a>,
    source: Raw<'a>,
    anonymize_visitor_ids: Raw<'a>,
}

fn ensure(holds: bool, otherwise: impl FnOnce() -> String) -> Result<(), String> {
    holds.then_some(()).ok_or_else(otherwise)
}

fn length(text: &str) -> usize {
    if text.is_ascii() { text.len() } else { text.encode_utf16().count() }
}

fn text(name: &str, raw: Raw, allowed: RangeInclusive<usize>) -> Result<(), String> {
    let found = match raw.map(RawValue::get) {
        None => Some(0),
        Some(raw) if raw.starts_with('"') && !raw.contains('\\') => Some(length(raw) - 2),
        Some(raw) => serde_json::from_str::<String>(raw).ok().as_deref().map(length),
    };
    ensure(found.is_some_and(|found| allowed.contains(&found)), || {
        let least = if *allowed.start() == 0 { "at most" } else { "1 to" };
        format!("{name} must be a string of {least} {} characters", allowed.end())
    })
}

/// Checks an object's keys and its size as JSON, and gives its entries.
fn record<'a>(name: &str, raw: Raw<'a>, most: usize) -> Result<Record<'a>, String> {
    let Some(raw) = raw.map(RawValue::get) else { return Ok(Record::default()) };
    ensure(length(raw) <= most, || format!("{name} must be at most {most} characters as JSON"))?;
    let record: Record =
        serde_json::from_str(raw).map_err(|_| format!("{name} must be an object"))?;
    ensure(record.len() <= MAX_KEYS && record.keys().all(|key| length(key) <= 128), || {
        format!("{name} must have at most {MAX_KEYS} keys of at most 128 characters")
    })?;
    Ok(record)
}

fn fields(json: &str) -> Result<Fields<'_>, String> {
    let fields = serde_json::from_str::<Fields>(json).ok().filter(|_| json.starts_with('{'));
    fields.ok_or_else(|| "it must be an object".into())
}

/// Checks an event, and gives it an id unless it has one.
pub fn event(json: &str, now: Millis) -> Result<Checked, String> {
    let event = fields(json)?;
    text("name", event.name, 1..=256)?;
    text("eventId", event.event_id, 0..=512)?;
    text("namespace", event.namespace, 0..=64)?;
    text("source", event.source, 0..=64)?;
    text("anonymousId", event.anonymous_id, 0..=256)?;
    text("sessionId", event.session_id, 0..=256)?;
    text("profileId", event.profile_id, 0..=128)?;
    text("websiteId", event.website_id, 0..=255)?;
    record("properties", event.properties, 32_768)?;
    let anonymize = event.anonymize_visitor_ids.map(RawValue::get);
    ensure(matches!(anonymize, None | Some("true" | "false" | "\"auto\"")), || {
        "anonymizeVisitorIds must be true, false or \"auto\"".into()
    })?;
    let timestamp = event.timestamp.and_then(|raw| raw.get().parse().ok());
    ensure(timestamp.is_some_and(|at| (YEAR_2000..=now + HOUR).contains(&at)), || {
        "timestamp must be in milliseconds, from the year 2000 to an hour ahead".into()
    })?;

    let website = event.website_id.map(|raw| raw.get().into());
    Ok(match event.event_id.and_then(|raw| serde_json::from_str(raw.get()).ok()) {
        Some(id) => Checked { json: json.into(), id, is_id_given: true, website },
        None => {
            let id = uuid::Uuid::new_v4().to_string();
            let json = [r#"{"eventId":""#, &id, r#"","#, &json[1..]].concat();
            Checked { json, id, is_id_given: false, website }
        }
    })
}

pub fn identity(json: &str) -> Result<Checked, String> {
    let identity = fields(json)?;
    text("profileId", identity.profile_id, 1..=128)?;
    text("websiteId", identity.website_id, 1..=255)?;
    text("anonymousId", identity.anonymous_id, 0..=128)?;
    let traits = record("traits", identity.traits, 2048)?;
    ensure(!traits.values().any(|value| value.get().starts_with(['{', '['])), || {
        "traits must be strings, numbers, booleans or null".into()
    })?;
    ensure(!traits.contains_key(""), || "traits must have no empty key".into())?;
    for value in traits.values().filter(|value| value.get().starts_with('"')) {
        text("a trait's text", Some(value), 0..=255)?;
    }
    Ok(Checked { json: json.into(), id: String::new(), is_id_given: false, website: None })
}
