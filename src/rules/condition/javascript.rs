//! What JavaScript does with texts and numbers, for the formats whose Node SDK sets their meaning.

use std::cmp::Ordering;

use serde_json::Value as Json;

pub fn is_space(character: char) -> bool {
    character == '\u{feff}' || (character.is_whitespace() && character != '\u{85}')
}

pub fn trim(text: &str) -> &str {
    text.trim_matches(is_space)
}

/// `Number()` of a text.
pub fn number(text: &str) -> f64 {
    let text = trim(text);
    let radix = match text.as_bytes() {
        [] => return 0.0,
        [b'0', b'x' | b'X', _, ..] => 16,
        [b'0', b'o' | b'O', _, ..] => 8,
        [b'0', b'b' | b'B', _, ..] => 2,
        _ => {
            let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
            // Rust also reads `inf` and `nan`.
            let is_word = unsigned != "Infinity" && unsigned.starts_with(char::is_alphabetic);
            return text.parse().ok().filter(|_| !is_word).unwrap_or(f64::NAN);
        }
    };
    let digit = |digit: char| digit.to_digit(radix).map_or(f64::NAN, f64::from);
    text[2..].chars().fold(0.0, |sum, next| sum * f64::from(radix) + digit(next))
}

/// `Number()` of a value in a document.
pub fn number_of(json: &Json) -> f64 {
    match json {
        Json::Null => 0.0,
        Json::Bool(flag) => f64::from(u8::from(*flag)),
        _ => number(&string_of(json)),
    }
}

/// `String()` of a value in a document.
pub fn string_of(json: &Json) -> String {
    match json {
        Json::String(text) => text.clone(),
        Json::Number(number) => {
            ryu_js::Buffer::new().format(number.as_f64().unwrap_or(f64::NAN)).into()
        }
        Json::Object(_) => "[object Object]".into(),
        Json::Array(items) => {
            let part = |item: &Json| if item.is_null() { String::new() } else { string_of(item) };
            items.iter().map(part).collect::<Vec<_>>().join(",")
        }
        Json::Null | Json::Bool(_) => json.to_string(),
    }
}

pub fn is_truthy(json: &Json) -> bool {
    match json {
        Json::Null => false,
        Json::Bool(flag) => *flag,
        Json::Number(number) => number.as_f64() != Some(0.0),
        Json::String(text) => !text.is_empty(),
        Json::Array(_) | Json::Object(_) => true,
    }
}

/// The position that a name such as `2` stands for. `02` is only a name.
pub fn index(name: &str) -> Option<u32> {
    let is_plain = name == "0" || name.starts_with(|first| matches!(first, '1'..='9'));
    name.parse().ok().filter(|_| is_plain)
}

/// Puts names in the order of a JavaScript object, which has positions first.
pub fn order_names(json: &mut Json) {
    match json {
        Json::Array(items) => items.iter_mut().for_each(order_names),
        Json::Object(object) => {
            object.values_mut().for_each(order_names);
            if object.keys().any(|name| index(name).is_some()) {
                let mut entries: Vec<_> = std::mem::take(object).into_iter().collect();
                entries.sort_by_key(|(name, _)| index(name).unwrap_or(u32::MAX));
                object.extend(entries);
            }
        }
        _ => {}
    }
}

/// Calls `visit` with each UTF-16 unit of a text.
#[inline]
pub fn for_each_unit(utf8: &[u8], visit: impl FnMut(u16)) {
    if utf8.is_ascii() {
        utf8.iter().map(|&byte| u16::from(byte)).for_each(visit);
    } else {
        String::from_utf8_lossy(utf8).encode_utf16().for_each(visit);
    }
}

/// Texts are ordered by their UTF-16 units, so an emoji comes before U+E000.
pub fn compare(a: &[u8], b: &[u8]) -> Ordering {
    if a.is_ascii() || b.is_ascii() {
        return a.cmp(b);
    }
    String::from_utf8_lossy(a).encode_utf16().cmp(String::from_utf8_lossy(b).encode_utf16())
}
