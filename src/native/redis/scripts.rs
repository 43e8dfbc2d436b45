//! The Lua scripts, which make each step atomic in Redis.

use std::sync::LazyLock;

use redis::{Cmd, Script};

#[derive(Clone, Copy)]
pub enum Lua {
    Lookup,
    Store,
    Invalidate,
}

pub const SOURCES: [&str; 3] = [
    concat!(include_str!("prelude.lua"), include_str!("lookup.lua")),
    concat!(include_str!("prelude.lua"), include_str!("store.lua")),
    concat!(include_str!("prelude.lua"), include_str!("invalidate.lua")),
];

static SCRIPTS: LazyLock<[Script; 3]> = LazyLock::new(|| SOURCES.map(Script::new));

impl Lua {
    /// A bare `EVALSHA`: loading a script on demand would let a later command overtake this one.
    pub fn call(self, keys: &[String]) -> Cmd {
        let mut command = redis::cmd("EVALSHA");
        command.arg(SCRIPTS[self as usize].get_hash()).arg(keys.len()).arg(keys);
        command
    }
}
