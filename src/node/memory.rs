use napi::Env;

use crate::bindings::MemoryNotice;

struct ExternalMemory {
    env: Env,
    bytes: i64,
}

/// Tells V8 of native memory while the notice lives, so that it collects the objects that hold
/// that memory before they pile up.
pub fn announce(env: Env, bytes: usize) -> MemoryNotice {
    let bytes = env.adjust_external_memory(bytes as i64).map_or(0, |_| bytes as i64);
    Box::new(ExternalMemory { env, bytes })
}

impl Drop for ExternalMemory {
    fn drop(&mut self) {
        _ = self.env.adjust_external_memory(-self.bytes);
    }
}
