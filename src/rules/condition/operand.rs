//! What a query compares a value with. Each kind reads the value in its own way.

use std::cmp::Ordering;
use std::sync::Arc;

use smallvec::SmallVec;

use super::kind::Kind;
use super::operator::number;
use super::{date, javascript};
use crate::model::Value;

#[derive(Clone, Debug)]
pub enum Operand {
    Number(f64),
    /// The value is read as JavaScript's `Number(String(value))`.
    NumberInText(f64),
    Text(Arc<str>),
    /// In milliseconds since 1970.
    Time(i64),
    SemVer(Arc<semver::Version>),
    /// GrowthBook's. The value must be of the kind that the version was written as.
    PaddedVersion(Kind, Arc<[u8]>),
}

impl Operand {
    /// As node-semver reads one.
    pub fn semver(text: &str) -> Option<Self> {
        parse_semver(text).map(|version| Self::SemVer(version.into()))
    }

    pub fn padded_version(kind: Kind, text: &str) -> Self {
        Self::PaddedVersion(kind, pad(text.as_bytes())[..].into())
    }

    /// How `value` compares to this, if it can be read as the same kind.
    pub(super) fn compare(&self, value: Value) -> Option<Ordering> {
        match (self, value) {
            (Self::Number(ours), Value::Number(_) | Value::BigInt(_))
            | (Self::NumberInText(ours), Value::Number(_)) => number(value)?.partial_cmp(ours),
            (Self::NumberInText(_), Value::Null) => None,
            (Self::NumberInText(ours), _) => {
                javascript::number(str::from_utf8(&value.to_js_string()).ok()?).partial_cmp(ours)
            }
            (Self::Text(ours), Value::Text(text)) => {
                Some(javascript::compare(text, ours.as_bytes()))
            }
            (Self::Time(ours), Value::Number(millis)) => Some((millis as i64).cmp(ours)),
            (Self::Time(ours), _) => Some(date::read(value)?.as_millisecond().cmp(ours)),
            (Self::SemVer(ours), Value::Text(text)) if !text.starts_with(b"v") => {
                Some(parse_semver(str::from_utf8(text).ok()?)?.cmp_precedence(ours))
            }
            (Self::PaddedVersion(kind, ours), _) if Kind::of(value) == *kind => {
                Some(javascript::compare(&pad(&value.to_js_string()), ours))
            }
            _ => None,
        }
    }

    pub(super) fn wants(&self) -> Option<Kind> {
        match self {
            Self::Number(_) => Some(Kind::Number),
            Self::Text(_) => Some(Kind::Text),
            Self::PaddedVersion(kind, _) => Some(*kind),
            Self::NumberInText(_) | Self::Time(_) | Self::SemVer(_) => None,
        }
    }
}

fn parse_semver(text: &str) -> Option<semver::Version> {
    let trimmed = javascript::trim(text);
    let version = semver::Version::parse(trimmed.strip_prefix('v').unwrap_or(trimmed)).ok()?;
    let is_exact = (version.major | version.minor | version.patch) < 1 << 53;
    (text.len() <= 256 && is_exact).then_some(version)
}

/// A text that sorts as the version does: numbers are five wide, and a release ends in `~`.
fn pad(version: &[u8]) -> SmallVec<[u8; 64]> {
    let version = if version.is_empty() { b"0" } else { version };
    let version = version.strip_prefix(b"v").unwrap_or(version);
    let version = &version[..memchr::memchr(b'+', version).unwrap_or(version.len())];
    let (mut padded, mut parts) = (SmallVec::new(), 0);
    for part in version.split(|byte| matches!(byte, b'.' | b'-')) {
        padded.extend((parts > 0).then_some(b'-'));
        if !part.is_empty() && part.iter().all(u8::is_ascii_digit) {
            padded.extend_from_slice(b"     ".get(part.len()..).unwrap_or_default());
        }
        padded.extend_from_slice(part);
        parts += 1;
    }
    if parts == 3 {
        padded.extend_from_slice(b"-~");
    }
    padded
}
