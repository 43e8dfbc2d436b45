use std::borrow::Cow;

/// Replaces each `\uD800`-style escape that has no partner with `\ufffd`.
///
/// JavaScript writes such escapes for a string cut inside an emoji, and Rust's parsers refuse the
/// whole document over one. The text keeps its length, so positions in it stay true.
pub fn mend_surrogates(text: &str) -> Cow<'_, str> {
    let unit_at = |at: usize| {
        let digits = text.get(at..at + 6)?.strip_prefix("\\u")?;
        u16::from_str_radix(digits, 16).ok()
    };
    let mut mended = Cow::Borrowed(text);
    let mut next = 0;
    for at in memchr::memchr_iter(b'\\', text.as_bytes()) {
        if at < next {
            continue;
        }
        next = at + 2;
        match unit_at(at) {
            Some(0xD800..=0xDBFF) if matches!(unit_at(at + 6), Some(0xDC00..=0xDFFF)) => {
                next = at + 12;
            }
            Some(0xD800..=0xDFFF) => mended.to_mut().replace_range(at..at + 6, "\\ufffd"),
            _ => {}
        }
    }
    mended
}

#[cfg(test)]
mod tests {
    use super::mend_surrogates;

    #[test]
    fn only_lone_halves_change() {
        let text = r#""\ud83d\ude00 \ud83d \\ud83d \ude00\ud83d\ud83d\ude00""#;
        let mended = r#""\ud83d\ude00 \ufffd \\ud83d \ufffd\ufffd\ud83d\ude00""#;
        assert_eq!(mend_surrogates(text), mended);
    }
}
