//! The bindings of one version of a manager's rules, which may outlive the manager.

use super::handles::Handles;
use super::{Buffer, MemoryNotice, Result, parse, to_json};
use crate::manager::Snapshot;

pub struct BoundRules {
    pub snapshot: Snapshot,
    pub buffer: Buffer,
    memory: Option<MemoryNotice>,
}

thread_local! {
    pub static RULES: Handles<BoundRules> = const { Handles::new() };
}

pub fn open(port: u32, buffer: Buffer, snapshot: Snapshot) -> u32 {
    RULES.with(|all| all.insert(port, BoundRules { snapshot, buffer, memory: None }))
}

/// The plan for the flag in the buffer, or for all flags if the key is empty.
pub fn plan_read(handle: u32, end: u32) -> Result<String> {
    RULES.with(|all| {
        all.with(handle, |BoundRules { snapshot, buffer, .. }| {
            to_json(&snapshot.plan(Some(parse(buffer, end)?.key).filter(|key| !key.is_empty())))
        })
    })
}

/// From now on, only the garbage collector will end these rules.
pub fn share_rules(handle: u32, announce: impl FnOnce(usize) -> MemoryNotice) -> Result<()> {
    let bytes = RULES.with(|all| all.with(handle, |rules| Ok(rules.snapshot.bytes())))?;
    let memory = Some(announce(bytes));
    RULES.with(|all| {
        all.with(handle, |rules| {
            rules.memory = memory;
            Ok(())
        })
    })
}

pub fn close_rules(handle: u32) {
    RULES.with(|all| all.remove(handle));
}
