//! JSON values as the front writes them into the shared buffer (`js/core/encode.ts`).
//!
//! ```text
//! block := length:u16le bytes
//! value := 0 (null) | 1 (false) | 2 (true) | 3 f64le | 4 block (UTF-8)
//!        | 5 block (values) | 6 block (entries) | 7 block (a bigint's digits)
//! entry := block (name) value
//! ```
//!
//! Nothing here trusts the bytes: a malformed value ends the iteration that meets it.

use std::borrow::Cow;

use serde::{Serialize, Serializer};
use smallvec::SmallVec;

/// The front refuses deeper users first; this bound keeps recursion safe whatever it writes.
const MAX_DEPTH: u8 = 32;
const TEXT: u8 = 4;

/// Names the entry for the `userId` of an OpenFeature context that has another `targetingKey`.
/// It is not UTF-8, so no property can pose as it.
pub const OFREP_USER_ID: &[u8] = &[0xff];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value<'a> {
    Null,
    Bool(bool),
    Number(f64),
    Text(&'a [u8]),
    /// A service is sent its digits as text; rules also read it as a number.
    BigInt(&'a [u8]),
    Array(Items<'a>),
    Object(Entries<'a>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Items<'a>(&'a [u8]);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entries<'a>(pub(super) &'a [u8]);

#[inline(always)]
pub(super) fn take_block<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (block, rest) = rest.split_at_checked(usize::from(u16::from_le_bytes(*length)))?;
    *bytes = rest;
    Some(block)
}

#[inline(always)]
fn take_value<'a>(bytes: &mut &'a [u8]) -> Option<Value<'a>> {
    let (tag, mut rest) = bytes.split_first()?;
    let value = match *tag {
        0 => Value::Null,
        1 | 2 => Value::Bool(*tag == 2),
        3 => {
            let (number, after) = rest.split_first_chunk()?;
            rest = after;
            Value::Number(f64::from_le_bytes(*number))
        }
        TEXT => Value::Text(take_block(&mut rest)?),
        5 => Value::Array(Items(take_block(&mut rest)?)),
        6 => Value::Object(Entries(take_block(&mut rest)?)),
        7 => Value::BigInt(take_block(&mut rest)?),
        _ => return None,
    };
    *bytes = rest;
    Some(value)
}

impl<'a> Iterator for Items<'a> {
    type Item = Value<'a>;

    fn next(&mut self) -> Option<Self::Item> {
        take_value(&mut self.0)
    }
}

impl<'a> Iterator for Entries<'a> {
    type Item = (&'a [u8], Value<'a>);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let mut rest = self.0;
        let entry = (take_block(&mut rest)?, take_value(&mut rest)?);
        self.0 = rest;
        Some(entry)
    }
}

/// Names sort by length first, which settles most comparisons without reading them.
#[inline]
fn rank(name: &[u8]) -> (usize, &[u8]) {
    (name.len(), name)
}

impl<'a> Entries<'a> {
    #[inline]
    pub fn get(mut self, name: &[u8]) -> Option<Value<'a>> {
        self.find(|(found, _)| *found == name).map(|(_, value)| value)
    }

    /// Whether, at every depth, names are in order and no value is a bigint; `None` if the bytes
    /// are malformed.
    #[inline]
    pub(super) fn is_canonical(mut self, depth: u8) -> Option<bool> {
        let (mut canonical, mut previous) = (true, &[][..]);
        while !self.0.is_empty() {
            let (name, value) = self.next()?;
            canonical &= rank(previous) <= rank(name);
            previous = name;
            if matches!(value, Value::Array(_) | Value::Object(_) | Value::BigInt(_)) {
                canonical &= value.is_canonical(depth + 1)?;
            }
        }
        Some(canonical)
    }

    /// Appends well-formed entries in order, with bigints as text. That changes no length.
    pub(super) fn write_canonical(mut self, out: &mut Vec<u8>) {
        let mut entries = SmallVec::<[_; 8]>::new();
        let mut from = self.0;
        while let Some((name, value)) = self.next() {
            entries.push((name, value, &from[..from.len() - self.0.len()]));
            from = self.0;
        }
        entries.sort_by_key(|&(name, ..)| rank(name));
        for (_, value, bytes) in entries {
            value.write_canonical(bytes, out);
        }
    }
}

impl<'a> Value<'a> {
    fn is_canonical(self, depth: u8) -> Option<bool> {
        match self {
            Value::Array(_) | Value::Object(_) if depth > MAX_DEPTH => None,
            Value::Object(entries) => entries.is_canonical(depth),
            Value::Array(mut items) => {
                let mut canonical = true;
                while !items.0.is_empty() {
                    canonical &= items.next()?.is_canonical(depth + 1)?;
                }
                Some(canonical)
            }
            Value::BigInt(_) => Some(false),
            _ => Some(true),
        }
    }

    /// Appends `bytes`, which end in this value, with the value in canonical form.
    #[inline]
    fn write_canonical(self, bytes: &[u8], out: &mut Vec<u8>) {
        match self {
            Value::Object(entries) => {
                out.extend_from_slice(&bytes[..bytes.len() - entries.0.len()]);
                entries.write_canonical(out);
            }
            Value::Array(mut items) => {
                out.extend_from_slice(&bytes[..bytes.len() - items.0.len()]);
                let mut from = items.0;
                while let Some(item) = items.next() {
                    item.write_canonical(&from[..from.len() - items.0.len()], out);
                    from = items.0;
                }
            }
            Value::BigInt(digits) => {
                let tag = out.len() + bytes.len() - digits.len() - 3;
                out.extend_from_slice(bytes);
                out[tag] = TEXT;
            }
            _ => out.extend_from_slice(bytes),
        }
    }

    /// What JavaScript's `String()` gives.
    pub fn to_js_string(self) -> Cow<'a, [u8]> {
        self.js_string_at(1)
    }

    fn js_string_at(self, depth: u8) -> Cow<'a, [u8]> {
        Cow::Borrowed(match self {
            Value::Null => b"null",
            Value::Bool(true) => b"true",
            Value::Bool(false) => b"false",
            Value::Text(text) | Value::BigInt(text) => text,
            Value::Object(_) => b"[object Object]",
            Value::Number(n) => return ryu_js::Buffer::new().format(n).as_bytes().to_vec().into(),
            Value::Array(items) => {
                let parts = items.map(|item| match item {
                    Value::Null => Cow::default(),
                    _ if depth > MAX_DEPTH => Cow::default(),
                    item => item.js_string_at(depth + 1),
                });
                return parts.collect::<Vec<_>>().join(&b',').into();
            }
        })
    }
}

impl Serialize for Value<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        const MAX_SAFE_INTEGER: f64 = 9_007_199_254_740_991.0;
        match *self {
            Value::Null => to.serialize_unit(),
            Value::Bool(flag) => to.serialize_bool(flag),
            // `5.0` would not be an integer to a service that tells the two apart.
            Value::Number(n) if n.fract() == 0.0 && n.abs() <= MAX_SAFE_INTEGER => {
                to.serialize_i64(n as i64)
            }
            Value::Number(n) => to.serialize_f64(n),
            Value::Text(text) | Value::BigInt(text) => {
                to.serialize_str(&String::from_utf8_lossy(text))
            }
            Value::Array(items) => to.collect_seq(items),
            Value::Object(entries) => {
                let entries = entries.filter(|(name, _)| *name != OFREP_USER_ID);
                to.collect_map(entries.map(|(name, value)| (Value::Text(name), value)))
            }
        }
    }
}

/// A value from a document, in this form.
#[derive(Debug)]
pub struct OwnedValue(Box<[u8]>);

impl OwnedValue {
    /// `None` if it is larger than a block.
    pub fn new(json: &serde_json::Value) -> Option<Self> {
        let mut bytes = Vec::new();
        write_json(json, &mut bytes).map(|()| Self(bytes.into()))
    }

    pub fn get(&self) -> Value<'_> {
        take_value(&mut &*self.0).unwrap_or(Value::Null)
    }
}

fn write_block(out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>) -> Option<()>) -> Option<()> {
    let start = out.len();
    out.extend([0, 0]);
    write(out)?;
    let length = u16::try_from(out.len() - start - 2).ok()?;
    out[start..start + 2].copy_from_slice(&length.to_le_bytes());
    Some(())
}

fn write_text(text: &str, out: &mut Vec<u8>) -> Option<()> {
    out.extend(u16::try_from(text.len()).ok()?.to_le_bytes());
    out.extend(text.as_bytes());
    Some(())
}

fn write_json(json: &serde_json::Value, out: &mut Vec<u8>) -> Option<()> {
    use serde_json::Value as Json;
    match json {
        Json::Null => out.push(0),
        Json::Bool(flag) => out.push(1 + u8::from(*flag)),
        Json::Number(number) => out.extend([3].into_iter().chain(number.as_f64()?.to_le_bytes())),
        Json::String(text) => {
            out.push(TEXT);
            write_text(text, out)?;
        }
        Json::Array(items) => {
            out.push(5);
            write_block(out, |out| items.iter().try_for_each(|item| write_json(item, out)))?;
        }
        Json::Object(entries) => {
            out.push(6);
            let write = |out: &mut _, (name, value): (&String, _)| {
                write_text(name, out).and_then(|()| write_json(value, out))
            };
            write_block(out, |out| entries.iter().try_for_each(|entry| write(out, entry)))?;
        }
    }
    Some(())
}
