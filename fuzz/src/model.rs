//! The parser's own source files. The core is a Node addon, so it cannot be linked as a library.

#![allow(dead_code, reason = "the fuzzer has no use for the cache's side of a user")]

#[path = "../../src/model/user.rs"]
pub mod user;
#[path = "../../src/model/wire.rs"]
pub mod wire;
