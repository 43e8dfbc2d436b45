//! The bindings of a flags manager.

use super::handles::Handles;
use super::report::Encoder;
use super::rules::RULES;
use super::{
    Buffer, Error, MemoryNotice, Platform, Port, Result, from_json, misuse, parse, to_json,
};
use crate::driver::ManagerDriver;
use crate::manager::{Exposures, ResultRef, View};
use crate::model::{Read, User, UserKey};

/// About what a manager that served one request holds.
const NATIVE_BYTES: usize = 8 << 10;

pub struct BoundManager {
    pub driver: ManagerDriver<Platform>,
    pub buffer: Buffer,
    pub encoder: Encoder,
    pub exposures: Option<Box<Exposures>>,
    /// What the last read of all flags gave, until the front fetches it.
    pub view: Option<View>,
    _memory: MemoryNotice,
}

impl BoundManager {
    fn report(&mut self) -> Result<Option<String>> {
        let news = self.driver.poll_report();
        self.exposures.iter_mut().for_each(|seen| seen.forget_values(&news.report.released));
        self.encoder.report(news)
    }
}

thread_local! {
    pub static MANAGERS: Handles<BoundManager> = const { Handles::new() };
}

#[inline]
pub fn with<T>(handle: u32, work: impl FnOnce(&mut BoundManager) -> Result<T>) -> Result<T> {
    MANAGERS.with(|managers| managers.with(handle, work))
}

/// The buffer holds the default user.
pub fn create(
    Port { id: port, buffer, waker }: Port,
    config: &str,
    end: u32,
    replaces: Option<u32>,
    announce: impl FnOnce(usize) -> MemoryNotice,
) -> Result<u32> {
    let user = UserKey::verbatim(parse(&buffer, end)?.user).unwrap_or_default();
    let mut driver =
        ManagerDriver::new(from_json(config)?, user, waker).map_err(Error::BadOption)?;
    let mut exposures = None;
    if let Some(old) = replaces {
        with(old, |old| {
            driver.inherit(&old.driver);
            // New `flags` are a new version of the same rules, and no other source.
            if driver.manager().has_fixed_rules() && old.driver.manager().has_fixed_rules() {
                exposures = old.exposures.take().map(|seen| seen.without_values().into());
            }
            Ok(())
        })?;
    }
    let manager = BoundManager {
        driver,
        buffer,
        encoder: Encoder::new(port, buffer),
        exposures,
        view: None,
        _memory: announce(NATIVE_BYTES),
    };
    Ok(MANAGERS.with(|managers| managers.insert(port, manager)))
}

pub fn close(handle: u32) {
    MANAGERS.with(|managers| managers.remove(handle));
}

/// Takes in the manager's inbox, and gives its report if it has one.
pub fn wake(handle: u32) -> Result<Option<String>> {
    with(handle, |manager| {
        manager.driver.wake();
        manager.report()
    })
}

pub fn report(handle: u32) -> Result<Option<String>> {
    with(handle, BoundManager::report)
}

pub fn fingerprint(value: &str) -> f64 {
    Exposures::fingerprint(value) as f64
}

/// Whether the key and the user in the buffer have not been seen with this value. Later reads
/// that give `result` need not ask.
pub fn is_new_exposure(handle: u32, end: u32, value: f64, result: Option<u32>) -> Result<bool> {
    with(handle, |BoundManager { exposures, buffer, .. }| {
        let (exposures, value) = (exposures.get_or_insert_default(), value as u64);
        if let Some(result) = result {
            exposures.learn_value(ResultRef(result), value);
        }
        Ok(exposures.is_new(parse(buffer, end)?, value))
    })
}

/// The experiments that a read of a flag of `rules` puts the user in the buffer in, as far as
/// they have not been reported.
pub fn new_assignments(handle: u32, rules: u32, position: u32, end: u32) -> Result<Option<String>> {
    with(handle, |BoundManager { exposures, buffer, .. }| {
        let (exposures, bytes) = (exposures.get_or_insert_default(), parse(buffer, end)?.user);
        let user = User::parse(bytes).ok_or_else(|| misuse("a malformed user"))?;
        let mut assignments = RULES.with(|all| {
            all.with(rules, |rules| Ok(rules.snapshot.assignments(position as usize, &user)))
        })?;
        assignments.retain(|assignment| {
            let read = Read { key: assignment.hash_value.as_bytes(), user: bytes };
            exposures.is_new(read, assignment.fingerprint)
        });
        (!assignments.is_empty()).then(|| to_json(&assignments)).transpose()
    })
}
