//! From the bytes that an editor saved to text.

use crate::rules::Problem;

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Anything else would be a guess.
pub fn decode(bytes: &[u8]) -> Result<String, Problem> {
    // A document starts with an ASCII character, so a zero byte beside it marks UTF-16.
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            Err(Problem::in_document("", 0, "the text is UTF-32 or binary; save it as UTF-8"))
        }
        [0xEF, 0xBB, 0xBF, rest @ ..] => utf8(rest),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, _, ..] => utf16(bytes, u16::from_be_bytes),
        _ => utf8(bytes),
    }
}

fn utf8(bytes: &[u8]) -> Result<String, Problem> {
    str::from_utf8(bytes).map(String::from).map_err(|error| {
        let good = String::from_utf8_lossy(&bytes[..error.valid_up_to()]);
        let cause = "the text is not UTF-8 (perhaps a legacy code page); save it as UTF-8";
        Problem::in_document(&good, good.len(), cause)
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Problem> {
    let (pairs, odd) = bytes.as_chunks();
    let text = char::decode_utf16(pairs.iter().map(|&pair| unit(pair))).collect();
    match (text, odd) {
        (Ok(text), []) => Ok(text),
        _ => Err(Problem::in_document("", 0, "the text is damaged UTF-16; save it as UTF-8")),
    }
}
