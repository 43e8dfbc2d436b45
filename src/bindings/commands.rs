//! Everything but reads. These are rare or slow enough to cross as JSON.

use serde::Deserialize;

use super::manager::{BoundManager, with};
use super::{Result, from_json, misuse, parse, to_json};
use crate::manager::Settings;
use crate::model::Key;

/// Those that need a key or a user find them in the buffer.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Command {
    /// Whether to load the default user's flags even without `autoFetch`.
    Start(bool),
    Configure(Settings),
    /// What a call of the `headers` function gave.
    Headers(u64, std::result::Result<Vec<(String, String)>, String>),
    /// Takes what the last read of all flags gave.
    View,
    FetchAll,
    /// Whether to clear the cache first.
    Refresh(bool),
    Invalidate,
    Flush,
    Memory,
    Explain,
    LastError,
    Stats,
    Diagnose,
    Catalog,
    /// With more keys to choose from.
    NearestKey(Vec<Key>),
    /// Gives the id of the request that the last read began, and reports its end.
    Trace,
    User,
    Outage,
    Revisions,
}

/// Answers with a ticket, `null` for nothing to wait for, or the data asked for.
pub fn command(handle: u32, command: &str, end: u32) -> Result<String> {
    with(handle, |BoundManager { driver, buffer, encoder, view, .. }| {
        let read = parse(buffer, end)?;
        let user =
            driver.manager().user_key(read.user).ok_or_else(|| misuse("a malformed user"))?;
        let key = || Key::from_bytes(read.key);
        match from_json(command)? {
            Command::Start(refresh) => to_json(&driver.call(|m, now| m.start(refresh, now))),
            Command::Configure(settings) => {
                driver.call(|m, now| m.configure(settings, user, now));
                to_json(&())
            }
            Command::Headers(call, given) => {
                driver.handle_headers(call, given);
                to_json(&())
            }
            Command::View => to_json(&view.take().as_ref().map(|view| encoder.view(view))),
            Command::FetchAll => to_json(&driver.call(|m, now| m.fetch_all(&user, now))),
            Command::Refresh(clear) => to_json(&driver.refresh(clear)),
            Command::Invalidate => {
                let key = (!read.key.is_empty()).then(key);
                to_json(&driver.invalidate(key.as_ref(), (!read.user.is_empty()).then_some(&user)))
            }
            Command::Flush => to_json(&driver.call(|m, now| m.flush_metrics(now))),
            Command::Memory => to_json(&driver.call(|m, now| m.memory(now))),
            Command::Explain => to_json(&driver.call(|m, now| m.explain(&key(), &user, now))),
            Command::LastError => to_json(&driver.manager().last_error()),
            Command::Stats => to_json(&driver.manager().stats()),
            Command::Diagnose => to_json(&driver.call(|m, now| m.diagnose(now))),
            Command::Catalog => to_json(&driver.call(|m, now| m.catalog(now))),
            Command::NearestKey(others) => to_json(&driver.manager().nearest_key(&key(), &others)),
            Command::Trace => to_json(&driver.trace()),
            Command::Outage => to_json(&driver.call(|m, now| m.outage(now))),
            Command::Revisions => to_json(&driver.call(|m, now| m.revisions(now))),
            Command::User => to_json(&user.user()),
        }
    })
}
