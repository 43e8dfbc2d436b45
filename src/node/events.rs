//! The bindings of an event queue.

use napi::Result;
use napi_derive::napi;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::handles::Handles;
use super::port::Port;
use super::{bad_option, from_json, misuse, to_json};
use crate::driver::EventDriver;
use crate::events::Route;
use crate::model::{Millis, mend_surrogates};
use crate::native::Native;

thread_local! {
    pub static QUEUES: Handles<EventDriver<Native>> = const { Handles::new() };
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

#[napi(catch_unwind)]
pub fn create_queue(port: u32, token: u32, config: String) -> Result<u32> {
    let driver =
        EventDriver::new(from_json(&config)?, Port::get(port)?.waker(token)).map_err(bad_option)?;
    Ok(QUEUES.with(|queues| queues.insert(port, driver)))
}

#[napi(catch_unwind)]
pub fn close_queue(handle: u32) {
    QUEUES.with(|queues| queues.remove(handle));
}

#[napi(catch_unwind)]
pub fn queue_command(handle: u32, command: String) -> Result<String> {
    let command = mend_surrogates(&command);
    let command = serde_json::from_str(&command).map_err(|_| misuse("a malformed command"))?;
    QUEUES.with(|queues| queues.with(handle, |driver| run(driver, command)))
}

fn run(driver: &mut EventDriver<Native>, command: Command) -> Result<String> {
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
