//! The Lua scripts, which make each step atomic in Redis.

use std::sync::LazyLock;

use redis::{Cmd, Script};

use crate::model::{Key, Millis};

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

/// A call of `invalidate.lua`. It may be made before the server, and so the full names, are known.
#[derive(Clone, PartialEq)]
pub struct Invalidate {
    /// The project's marks, and the hash that gets the mark.
    pub names: [String; 2],
    pub keep_for: Millis,
    pub message: Vec<u8>,
    pub key: Option<Key>,
}

impl Invalidate {
    pub fn command(&self, full_name: impl Fn(&str) -> String, channel: &str) -> Cmd {
        let mut command = Lua::Invalidate.call(&self.names.each_ref().map(|name| full_name(name)));
        command.arg(self.keep_for).arg(channel).arg(&self.message).arg(self.key.as_deref());
        command
    }
}
