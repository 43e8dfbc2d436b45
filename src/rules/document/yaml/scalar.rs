//! What a scalar means under YAML 1.2's core schema.

use granit_parser::{ScalarStyle, Tag};
use serde_json::Value as Json;

/// JSON has no infinity, and this is refused as one, for its own flag alone.
const NOT_FINITE: &str = "1e999";

/// The name of a tag, which must be one of the `known` ones of the core schema.
pub fn core_tag<'t>(tag: Option<&'t Tag>, known: &[&str]) -> Result<Option<&'t str>, String> {
    let Some(tag) = tag else { return Ok(None) };
    let name = tag.core_suffix().filter(|name| known.contains(name));
    name.map(Some).ok_or_else(|| format!("the tag {} has no meaning here", tag.original()))
}

/// Whether it stands without quotes.
pub fn is_plain(style: ScalarStyle) -> bool {
    matches!(style, ScalarStyle::Plain { .. })
}

pub fn to_json(text: &str, style: ScalarStyle, tag: Option<&Tag>) -> Result<String, String> {
    let quoted = || Json::from(text).to_string();
    match core_tag(tag, &["str", "null", "bool", "int", "float"])? {
        None if is_plain(style) => Ok(resolve(text).unwrap_or_else(quoted)),
        None | Some("str") => Ok(quoted()),
        Some(name) => resolve(text).ok_or_else(|| format!("this is no !!{name}")),
    }
}

/// `None` for a text.
fn resolve(text: &str) -> Option<String> {
    let in_radix = |prefix, radix| {
        let digits = text.strip_prefix(prefix).filter(|digits| !digits.starts_with('+'))?;
        u128::from_str_radix(digits, radix).ok().map(|number| number.to_string())
    };
    match text {
        "" | "~" | "null" | "Null" | "NULL" => Some("null".into()),
        "true" | "True" | "TRUE" | "false" | "False" | "FALSE" => Some(text.to_lowercase()),
        ".nan" | ".NaN" | ".NAN" => Some(NOT_FINITE.into()),
        _ => in_radix("0x", 16).or_else(|| in_radix("0o", 8)).or_else(|| decimal(text)),
    }
}

/// Its digits are kept, since a large id would not survive a double.
fn decimal(text: &str) -> Option<String> {
    let sign = if text.starts_with('-') { "-" } else { "" };
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    if matches!(unsigned, ".inf" | ".Inf" | ".INF") {
        return Some(NOT_FINITE.into());
    }
    // From a digit or a point on, Rust's syntax of floats is YAML's.
    if !unsigned.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
        return None;
    }
    unsigned.parse::<f64>().ok()?;
    let (mantissa, exponent) =
        unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let whole = Some(whole.trim_start_matches('0')).filter(|rest| !rest.is_empty()).unwrap_or("0");
    let point = if fraction.is_empty() { "" } else { "." };
    Some(format!("{sign}{whole}{point}{fraction}{exponent}"))
}
