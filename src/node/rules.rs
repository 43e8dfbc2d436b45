//! The bindings of one version of a manager's rules, which may outlive the manager.

use napi::{Env, Result};
use napi_derive::napi;

use super::handles::Handles;
use super::memory::ExternalMemory;
use super::port::{Buffer, Port};
use super::{parse, to_json};
use crate::manager::Snapshot;

pub struct NativeRules {
    pub snapshot: Snapshot,
    pub buffer: Buffer,
    memory: Option<ExternalMemory>,
}

thread_local! {
    pub static RULES: Handles<NativeRules> = const { Handles::new() };
}

pub fn open(port: u32, snapshot: Snapshot) -> Result<u32> {
    let rules = NativeRules { snapshot, buffer: Port::get(port)?.buffer, memory: None };
    Ok(RULES.with(|all| all.insert(port, rules)))
}

/// The plan for the flag in the buffer, or for all flags if the key is empty.
#[napi(catch_unwind)]
pub fn plan_read(handle: u32, end: u32) -> Result<String> {
    RULES.with(|all| {
        all.with(handle, |NativeRules { snapshot, buffer, .. }| {
            to_json(&snapshot.plan(Some(parse(buffer, end)?.key).filter(|key| !key.is_empty())))
        })
    })
}

/// From now on, only the garbage collector will end these rules.
#[napi(catch_unwind)]
pub fn share_rules(env: Env, handle: u32) -> Result<()> {
    let bytes = RULES.with(|all| all.with(handle, |rules| Ok(rules.snapshot.bytes())))?;
    let memory = Some(ExternalMemory::new(env, bytes)?);
    RULES.with(|all| {
        all.with(handle, |rules| {
            rules.memory = memory;
            Ok(())
        })
    })
}

#[napi(catch_unwind)]
pub fn close_rules(handle: u32) {
    RULES.with(|all| all.remove(handle));
}
