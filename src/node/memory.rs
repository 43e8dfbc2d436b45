use napi::{Env, Result};

/// Native memory that V8 is told of while this lives, so that it collects the objects that hold it
/// before they pile up.
pub struct ExternalMemory {
    env: Env,
    bytes: i64,
}

impl ExternalMemory {
    pub fn new(env: Env, bytes: usize) -> Result<Self> {
        env.adjust_external_memory(bytes as i64)?;
        Ok(Self { env, bytes: bytes as i64 })
    }
}

impl Drop for ExternalMemory {
    fn drop(&mut self) {
        _ = self.env.adjust_external_memory(-self.bytes);
    }
}
