//! JavaScript's patterns without the `u` flag, rewritten to match what they match there.
//!
//! They see a text as UTF-16 units. So each half of an emoji becomes a character of its own, in
//! the pattern and in the text. To ignore case, both are put in JavaScript's upper case.

use std::borrow::Cow;
use std::fmt::Write;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use super::Refusal;
use crate::rules::condition::javascript::for_each_unit;

type Class = Vec<RangeInclusive<u16>>;

const DIGIT: &[RangeInclusive<u16>] = &[0x30..=0x39];
const WORD: &[RangeInclusive<u16>] = &[0x30..=0x39, 0x41..=0x5a, 0x5f..=0x5f, 0x61..=0x7a];
const LINE_END: &[RangeInclusive<u16>] = &[0x0a..=0x0a, 0x0d..=0x0d, 0x2028..=0x2029];
#[rustfmt::skip]
const SPACE: &[RangeInclusive<u16>] = &[
    0x09..=0x0d, 0x20..=0x20, 0xa0..=0xa0, 0x1680..=0x1680, 0x2000..=0x200a, 0x2028..=0x2029,
    0x202f..=0x202f, 0x205f..=0x205f, 0x3000..=0x3000, 0xfeff..=0xfeff,
];

/// In order, the units that upper case changes.
static CASED: LazyLock<Vec<u16>> =
    LazyLock::new(|| (0..=u16::MAX).filter(|&unit| upper(unit) != unit).collect());

/// A unit stays as it is if its upper case is longer, or would leave the rest for ASCII.
fn upper(unit: u16) -> u16 {
    let Some(mut upper) = char::from_u32(unit.into()).map(char::to_uppercase) else { return unit };
    let single = upper.next().filter(|first| upper.len() == 0 && first.is_ascii() == (unit < 128));
    single.and_then(|single| u16::try_from(single).ok()).unwrap_or(unit)
}

fn character(unit: u16) -> char {
    let half = || char::from_u32(0xf_0000 + u32::from(unit));
    char::from_u32(unit.into()).or_else(half).unwrap_or_default()
}

/// The text as a rewritten pattern must be shown it.
pub fn as_units(text: &[u8], ignores_case: bool) -> Cow<'_, [u8]> {
    if text.is_ascii() {
        return if ignores_case { text.to_ascii_uppercase().into() } else { text.into() };
    }
    let mut units = String::new();
    for_each_unit(text, |unit| {
        units.push(character(if ignores_case { upper(unit) } else { unit }))
    });
    units.into_bytes().into()
}

pub fn rewrite(source: &str, ignores_case: bool) -> Result<String, Refusal> {
    let units: Vec<_> = source.encode_utf16().collect();
    let mut rewriter = Rewriter { rest: &units, ignores_case, out: String::new() };
    let mut can_repeat = false;
    while !rewriter.rest.is_empty() {
        can_repeat = rewriter.term(can_repeat)?;
    }
    Ok(rewriter.out)
}

/// What an escape or a character stands for.
enum Atom {
    Unit(u16),
    Class(Class),
}

impl Atom {
    fn into_class(self) -> Class {
        match self {
            Self::Unit(unit) => vec![unit..=unit],
            Self::Class(class) => class,
        }
    }
}

/// `class` is in order, and does not hold the first unit or the last.
fn complement(class: &[RangeInclusive<u16>]) -> Class {
    let starts = [0].into_iter().chain(class.iter().map(|range| range.end() + 1));
    let ends = class.iter().map(|range| range.start() - 1).chain([u16::MAX]);
    starts.zip(ends).map(|(start, end)| start..=end).collect()
}

fn invalid<T>(cause: &str) -> Result<T, Refusal> {
    Err(Refusal::Invalid(format!("the pattern is not valid: {cause}")))
}

fn unsupported<T>(what: &str) -> Result<T, Refusal> {
    Err(Refusal::Unsupported(format!("the pattern has {what}, which Halyard does not support")))
}

struct Rewriter<'a> {
    rest: &'a [u16],
    ignores_case: bool,
    out: String,
}

impl Rewriter<'_> {
    /// The next units, for as long as they are ASCII and pass `test`.
    fn run(&self, most: usize, test: impl Fn(char) -> bool) -> String {
        let characters = self.rest.iter().take(most).map(|&unit| character(unit));
        characters.take_while(|next| next.is_ascii() && test(*next)).collect()
    }

    fn next_is(&self, text: &str) -> bool {
        self.run(text.len(), |_| true) == text
    }

    fn skip(&mut self, count: usize) {
        self.rest = self.rest.get(count..).unwrap_or_default();
    }

    fn take(&mut self, text: &str) -> bool {
        let is_next = self.next_is(text);
        self.skip(if is_next { text.len() } else { 0 });
        is_next
    }

    /// Says whether what it read can be repeated.
    fn term(&mut self, can_repeat: bool) -> Result<bool, Refusal> {
        if let Some(quantifier) = self.quantifier() {
            self.take("?");
            self.out += &quantifier;
            return if can_repeat { Ok(false) } else { invalid("there is nothing to repeat") };
        }
        let plain = [("^", "^"), ("$", "$"), ("|", "|"), (")", ")")];
        let boundaries = [(r"\b", r"(?-u:\b)"), (r"\B", r"(?-u:\B)")];
        if let Some((_, ours)) = plain.iter().chain(&boundaries).find(|(text, _)| self.take(text)) {
            self.out += ours;
            return Ok(*ours == ")");
        }
        if self.take("(") {
            return self.open_group().map(|()| false);
        }
        let (is_negated, class) = if self.take(".") {
            (true, LINE_END.to_vec())
        } else if self.take("[") {
            (self.take("^"), self.class()?)
        } else {
            (false, self.atom(false)?.into_class())
        };
        self.write_class(is_negated, class);
        Ok(true)
    }

    fn quantifier(&mut self) -> Option<String> {
        if let Some(sign) = ["*", "+", "?"].into_iter().find(|sign| self.take(sign)) {
            return Some(sign.into());
        }
        let ahead = self.next_is("{").then(|| self.run(24, |_| true))?;
        let counted = super::counted(&ahead)?;
        self.skip(counted.len());
        Some(counted.into())
    }

    fn open_group(&mut self) -> Result<(), Refusal> {
        if ["?=", "?!", "?<=", "?<!"].iter().any(|sign| self.next_is(sign)) {
            return unsupported("a look-around");
        }
        if self.take("?<") {
            let end = self.rest.iter().position(|&unit| unit == u16::from(b'>'));
            self.skip(end.map_or_else(|| invalid("a group's name has no end"), Ok)? + 1);
        } else if !self.take("?:") && self.take("?") {
            self.skip(self.run(8, |flag| "ims-".contains(flag)).len());
            // Node 23 and later take these.
            let has_flags = self.take(":");
            return if has_flags {
                unsupported("flags in a group")
            } else {
                invalid("a bad group")
            };
        }
        self.out += "(?:";
        Ok(())
    }

    fn class(&mut self) -> Result<Class, Refusal> {
        let mut class = Class::new();
        while !self.take("]") {
            let first = self.atom(true)?;
            if self.next_is("-]") || !self.take("-") {
                class.extend(first.into_class());
                continue;
            }
            match (first, self.atom(true)?) {
                (Atom::Unit(from), Atom::Unit(to)) if from <= to => class.push(from..=to),
                (Atom::Unit(_), Atom::Unit(_)) => return invalid("a range is out of order"),
                (first, last) => {
                    let parts = [first, Atom::Unit(b'-'.into()), last];
                    class.extend(parts.into_iter().flat_map(Atom::into_class));
                }
            }
        }
        Ok(class)
    }

    fn atom(&mut self, in_class: bool) -> Result<Atom, Refusal> {
        let is_escape = self.take("\\");
        if is_escape && self.next_is("c") {
            let is_control = |next: char| {
                next.is_ascii_alphabetic() || (in_class && (next.is_ascii_digit() || next == '_'))
            };
            let [_, letter] = self.run(2, is_control).as_bytes()[..] else {
                return Ok(Atom::Unit(b'\\'.into()));
            };
            self.skip(2);
            return Ok(Atom::Unit((letter % 32).into()));
        }
        let Some(&unit) = self.rest.first() else { return invalid("it ends too early") };
        self.skip(1);
        Ok(match character(unit) {
            _ if !is_escape => Atom::Unit(unit),
            'd' => Atom::Class(DIGIT.to_vec()),
            'D' => Atom::Class(complement(DIGIT)),
            'w' => Atom::Class(WORD.to_vec()),
            'W' => Atom::Class(complement(WORD)),
            's' => Atom::Class(SPACE.to_vec()),
            'S' => Atom::Class(complement(SPACE)),
            'x' => Atom::Unit(self.hexadecimal(2).unwrap_or(unit)),
            'u' => Atom::Unit(self.hexadecimal(4).unwrap_or(unit)),
            '0' if self.run(1, |next| next.is_ascii_digit()).is_empty() => Atom::Unit(0),
            '0'..='9' => return unsupported("a back-reference or an octal escape"),
            'k' => return unsupported("a back-reference"),
            // The control characters from 8 to 13.
            letter => Atom::Unit("btnvfr".find(letter).map_or(unit, |at| 8 + at as u16)),
        })
    }

    fn hexadecimal(&mut self, length: usize) -> Option<u16> {
        let digits = self.run(length, |next| next.is_ascii_hexdigit());
        (digits.len() == length).then(|| self.skip(length))?;
        u16::from_str_radix(&digits, 16).ok()
    }

    fn write_class(&mut self, is_negated: bool, mut class: Class) {
        if self.ignores_case {
            let cased = |range: &RangeInclusive<u16>| {
                let from = CASED.partition_point(|unit| unit < range.start());
                &CASED[from..CASED.partition_point(|unit| unit <= range.end())]
            };
            let uppers = class.iter().flat_map(|range| {
                cased(range).iter().map(|&unit| upper(unit)).filter(|unit| !range.contains(unit))
            });
            let uppers: Class = uppers.map(|unit| unit..=unit).collect();
            class.extend(uppers);
        }
        // No text has this character, and it keeps a class from being empty.
        let never = class.is_empty().then_some(('\u{10ffff}', '\u{10ffff}'));
        let parts = class.iter().flat_map(|range| {
            [(0, 0xd7ff), (0xd800, 0xdfff), (0xe000, 0xffff)]
                .map(|(low, high)| (low.max(*range.start()), high.min(*range.end())))
        });
        let parts = parts.filter(|(from, to)| from <= to);
        self.out += if is_negated { "[^" } else { "[" };
        for (from, to) in parts.map(|(from, to)| (character(from), character(to))).chain(never) {
            _ = write!(self.out, r"\x{{{:x}}}-\x{{{:x}}}", u32::from(from), u32::from(to));
        }
        self.out.push(']');
    }
}
