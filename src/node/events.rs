//! The bindings of an event queue.

use napi::Result;
use napi_derive::napi;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::handles::Handles;
use super::port::Port;
use super::{bad_option, from_json, misuse, to_json};
use crate::events::Route;
use crate::io::{Courier, clock};
use crate::model::{Millis, mend_surrogates};

thread_local! {
    pub static QUEUES: Handles<Courier> = const { Handles::new() };
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Command<'a> {
    Track(#[serde(borrow)] &'a RawValue),
    Send(&'a RawValue),
    Batch(Vec<&'a RawValue>),
    Identify(&'a RawValue),
    Flush {
        linger: Millis,
        timeout: Millis,
    },
    /// Takes in the queue's mail, and gives its report.
    Wake,
    /// Gives up every pending event, and gives the report.
    Abandon,
    RememberedIds,
    ForgetIds,
}

#[napi(catch_unwind)]
pub fn create_queue(port: u32, token: u32, config: String) -> Result<u32> {
    let courier =
        Courier::new(from_json(&config)?, Port::get(port)?.bell(token)).map_err(bad_option)?;
    Ok(QUEUES.with(|queues| queues.insert(port, courier)))
}

#[napi(catch_unwind)]
pub fn close_queue(handle: u32) {
    QUEUES.with(|queues| queues.remove(handle));
}

#[napi(catch_unwind)]
pub fn queue_command(handle: u32, command: String) -> Result<String> {
    let command = mend_surrogates(&command);
    let command = serde_json::from_str(&command).map_err(|_| misuse("a malformed command"))?;
    QUEUES.with(|queues| queues.with(handle, |courier| run(courier, command)))
}

fn run(courier: &mut Courier, command: Command) -> Result<String> {
    let (queue, now) = (&mut courier.queue, clock::now());
    let report = |courier: &mut Courier| {
        to_json(&(courier.queue.poll_report(), std::mem::take(&mut courier.exchanges)))
    };
    let answer = match command {
        Command::Track(event) => {
            let (admission, ticket) = queue.track(event.get(), now);
            to_json(&([admission], ticket))
        }
        Command::Send(event) => to_json(&queue.send(&[event], Route::OneEvent, now)),
        Command::Batch(events) => to_json(&queue.send(&events, Route::Events, now)),
        Command::Identify(identity) => to_json(&queue.send(&[identity], Route::Identify, now)),
        Command::Flush { linger, timeout } => to_json(&queue.flush(linger, timeout, now)),
        Command::Wake => {
            courier.wake();
            report(courier)
        }
        Command::Abandon => {
            queue.abandon();
            report(courier)
        }
        Command::RememberedIds => to_json(&queue.dedup().remembered()),
        Command::ForgetIds => {
            queue.dedup().forget();
            to_json(&())
        }
    };
    courier.run(now);
    answer
}
