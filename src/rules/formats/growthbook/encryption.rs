//! Encrypted payloads. Each part is `base64(iv).base64(data)`, in AES-128-CBC.

use aes::cipher::block_padding::Pkcs7;
use aes::cipher::{BlockModeDecrypt, KeyIvInit};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use indexmap::IndexMap;
use serde_json::value::RawValue;

const PARTS: [(&str, &str); 3] = [
    ("encryptedFeatures", "features"),
    ("encryptedSavedGroups", "savedGroups"),
    ("encryptedContextualBandits", "contextualBandits"),
];

/// The payload with its parts in the clear, or `None` if it has none that are encrypted. The
/// error is the cause, in words.
pub fn decrypt(text: &str, key: &str) -> Result<Option<String>, String> {
    let parse = || serde_json::from_str::<IndexMap<String, Box<RawValue>>>(text).ok();
    let Some(mut payload) = text.contains("\"encrypted").then(parse).flatten() else {
        return Ok(None);
    };
    for (encrypted, plain) in PARTS {
        let Some(part) = payload.shift_remove(encrypted) else { continue };
        let Ok(part) = serde_json::from_str::<String>(part.get()) else { continue };
        let json = decrypt_part(&part, key).and_then(|json| RawValue::from_string(json).ok());
        let cause = || format!("{encrypted:?} cannot be decrypted; check \"decryptionKey\"");
        payload.insert(plain.into(), json.ok_or_else(cause)?);
    }
    serde_json::to_string(&payload).map(Some).map_err(|error| error.to_string())
}

fn decrypt_part(part: &str, key: &str) -> Option<String> {
    let decode = |text| STANDARD.decode(text).ok();
    let (iv, data) = part.split_once('.')?;
    let cipher =
        cbc::Decryptor::<aes::Aes128>::new_from_slices(&decode(key)?, &decode(iv)?).ok()?;
    let mut data = decode(data)?;
    str::from_utf8(cipher.decrypt_padded::<Pkcs7>(&mut data).ok()?).ok().map(Into::into)
}
