//! Files, where the host has them. `js/wasm/node/files.ts` does the work.

use std::io::{self, ErrorKind};
use std::path::Path;

use serde::Serialize;

use super::imports::{self, Given};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Order {
    Status,
    Read,
    Replace,
}

const DONE: u32 = 0;
const NOT_FOUND: u32 = 1;

pub fn run(order: Order, path: &Path, limit: usize, bytes: &[u8]) -> io::Result<Vec<u8>> {
    let order = serde_json::to_vec(&(order, path.to_string_lossy(), limit))?;
    let mut result = Given::NOTHING;
    // SAFETY: JavaScript reads both slices before it returns, and fills `result` from `allocate`.
    let outcome = unsafe {
        imports::file(order.as_ptr(), order.len(), bytes.as_ptr(), bytes.len(), &mut result)
    };
    match outcome {
        DONE => Ok(result.into_bytes()),
        NOT_FOUND => Err(io::Error::new(ErrorKind::NotFound, result.into_text())),
        _ => Err(io::Error::other(result.into_text())),
    }
}
