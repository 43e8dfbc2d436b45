//! Scalars under strict equality. A look-up costs the same at any size.

use ahash::{HashSet, RandomState};
use indexmap::IndexSet;
use serde_json::Value as Json;

use super::Kind;
use crate::model::Value;

#[derive(Debug, Default)]
pub struct Set {
    /// An `IndexSet`, so that the usual few can be compared without hashing.
    texts: IndexSet<Box<[u8]>, RandomState>,
    numbers: HashSet<u64>,
    /// The whole numbers that a double cannot tell from their neighbours, as they were written.
    large_integers: Option<Box<HashSet<i128>>>,
    booleans: [bool; 2],
    null: bool,
    absent: bool,
}

const MAX_SAFE_INTEGER: u128 = (1 << 53) - 1;

impl Set {
    /// The set that holds only JavaScript's `undefined`.
    pub fn of_absent() -> Self {
        Self { absent: true, ..Self::default() }
    }

    pub fn has_absent(&self) -> bool {
        self.absent
    }

    pub fn add_text(&mut self, text: &[u8]) {
        self.texts.insert(text.into());
    }

    pub fn add_number(&mut self, number: f64, written: &str) {
        self.numbers.insert(bits(number));
        let integer = written.parse().unwrap_or(number as i128);
        if integer.unsigned_abs() > MAX_SAFE_INTEGER {
            self.large_integers.get_or_insert_default().insert(integer);
        }
    }

    pub fn add_boolean(&mut self, flag: bool) {
        self.booleans[usize::from(flag)] = true;
    }

    pub fn texts(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.texts.iter().map(|text| &**text)
    }

    /// `None` if the set has members, and none of the value's type.
    #[inline(always)]
    pub fn contains(&self, value: Value) -> Option<bool> {
        match value {
            Value::Text(text) if !self.texts.is_empty() => Some(self.has_text(text)),
            _ => self.contains_other(value),
        }
    }

    #[inline]
    fn has_text(&self, text: &[u8]) -> bool {
        match self.texts.len() {
            ..=4 => self.texts().any(|member| member == text),
            _ => self.texts.contains(text),
        }
    }

    fn contains_other(&self, value: Value) -> Option<bool> {
        let (has_texts, has_numbers) = (!self.texts.is_empty(), !self.numbers.is_empty());
        let has_booleans = self.booleans.contains(&true);
        match value {
            Value::Number(number) if has_numbers => Some(self.numbers.contains(&bits(number))),
            Value::BigInt(digits) if has_numbers || has_texts => {
                Some(self.has_text(digits) || self.has_integer(digits))
            }
            Value::Bool(flag) if has_booleans => Some(self.booleans[usize::from(flag)]),
            Value::Null => Some(self.null),
            _ => (!has_texts && !has_numbers && !has_booleans).then_some(false),
        }
    }

    fn has_integer(&self, digits: &[u8]) -> bool {
        match str::from_utf8(digits).ok().and_then(|digits| digits.parse::<i128>().ok()) {
            Some(small) if small.unsigned_abs() <= MAX_SAFE_INTEGER => {
                self.numbers.contains(&bits(small as f64))
            }
            Some(large) => self.large_integers.as_ref().is_some_and(|set| set.contains(&large)),
            None => false,
        }
    }

    /// The type of its members, null aside, if they all have one.
    pub fn only_kind(&self) -> Option<Kind> {
        match (!self.texts.is_empty(), !self.numbers.is_empty(), self.booleans.contains(&true)) {
            (true, false, false) => Some(Kind::Text),
            (false, true, false) => Some(Kind::Number),
            (false, false, true) => Some(Kind::Boolean),
            _ => None,
        }
    }

    /// The type of its members, in words.
    pub fn kind(&self) -> &'static str {
        match (self.texts.is_empty(), self.numbers.is_empty()) {
            (false, _) => "a text",
            (_, false) => "a number",
            _ => "a boolean",
        }
    }
}

/// Adding zero turns -0 into 0.
fn bits(number: f64) -> u64 {
    (number + 0.0).to_bits()
}

impl<'a> FromIterator<&'a Json> for Set {
    fn from_iter<I: IntoIterator<Item = &'a Json>>(values: I) -> Self {
        let mut set = Self::default();
        for value in values {
            match value {
                Json::String(text) => set.add_text(text.as_bytes()),
                Json::Number(number) => set.numbers.extend(number.as_f64().map(bits)),
                Json::Bool(flag) => set.add_boolean(*flag),
                Json::Null => set.null = true,
                Json::Array(_) | Json::Object(_) => {}
            }
        }
        set
    }
}
