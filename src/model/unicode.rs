/// Whether a text is in Unicode's normal form C.
#[cfg(not(target_family = "wasm"))]
pub fn is_composed(text: &str) -> bool {
    icu_normalizer::ComposingNormalizer::new_nfc().is_normalized(text)
}

/// JavaScript has the tables already.
#[cfg(target_family = "wasm")]
pub fn is_composed(text: &str) -> bool {
    #[link(wasm_import_module = "host")]
    unsafe extern "C" {
        fn isComposed(start: *const u8, length: usize) -> u32;
    }
    // SAFETY: JavaScript only reads the text, before it returns.
    unsafe { isComposed(text.as_ptr(), text.len()) != 0 }
}
