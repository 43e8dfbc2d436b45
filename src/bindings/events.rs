//! The bindings of an event queue.

use serde::Deserialize;
use serde_json::value::RawValue;

use super::handles::Handles;
use super::{Error, Platform, Port, Result, from_json, misuse, to_json};
use crate::driver::EventDriver;
use crate::events::Route;
use crate::model::{Millis, mend_surrogates};

thread_local! {
    pub static QUEUES: Handles<EventDriver<Platform>> = const { Handles::new() };
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Command<'a> {
    Track(#[serde(borrow)] &'a RawValue),
    Send(&'a RawValue),
    Batch(Vec<&'a RawValue>),
    Identify(&'a RawValue),
    /// With its timeout.
    Flush(Millis),
    /// With how long the event may gather.
    Follow(Millis),
    /// Takes in the queue's inbox, and gives its report.
    Wake,
    /// Gives up every pending event, and gives the report.
    Abandon,
    RememberedIds,
    ForgetIds,
}

pub fn create_queue(port: Port, config: &str) -> Result<u32> {
    let driver = EventDriver::new(from_json(config)?, port.waker).map_err(Error::BadOption)?;
    Ok(QUEUES.with(|queues| queues.insert(port.id, driver)))
}

pub fn close_queue(handle: u32) {
    QUEUES.with(|queues| queues.remove(handle));
}

pub fn queue_command(handle: u32, command: &str) -> Result<String> {
    let command = mend_surrogates(command);
    let command = serde_json::from_str(&command).map_err(|_| misuse("a malformed command"))?;
    QUEUES.with(|queues| queues.with(handle, |driver| run(driver, command)))
}

fn run(driver: &mut EventDriver<Platform>, command: Command) -> Result<String> {
    let mut send =
        |events: &[&RawValue], route| to_json(&driver.call(|q, now| q.send(events, route, now)));
    match command {
        Command::Track(event) => to_json(&driver.call(|q, now| q.track(event, now))),
        Command::Send(event) => send(&[event], Route::OneEvent),
        Command::Batch(events) => send(&events, Route::Events),
        Command::Identify(identity) => send(&[identity], Route::Identify),
        Command::Flush(timeout) => to_json(&driver.call(|q, now| q.flush(timeout, now))),
        Command::Follow(linger) => to_json(&driver.call(|q, now| q.follow(linger, now))),
        Command::Wake => {
            driver.wake();
            to_json(&driver.poll_report())
        }
        Command::Abandon => {
            driver.call(|q, _| q.abandon());
            to_json(&driver.poll_report())
        }
        Command::RememberedIds => to_json(&driver.call(|q, _| q.dedup().remembered())),
        Command::ForgetIds => {
            driver.call(|q, _| q.dedup().forget());
            to_json(&())
        }
    }
}
