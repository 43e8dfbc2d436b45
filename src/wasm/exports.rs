//! The functions of [`bindings`], which describes them. -1 stands for an operand that is absent.

use super::outcome::{Outcome, number, text};
use super::{port, take_input};
use crate::bindings;

fn input() -> String {
    take_input().into_text()
}

fn optional(operand: f64) -> Option<u32> {
    (operand >= 0.0).then_some(operand as u32)
}

/// The engine notices by itself when the module's memory grows, so it is told of none.
#[unsafe(no_mangle)]
extern "C" fn create(token: u32, end: u32, replaces: f64) -> Outcome {
    number(bindings::create(port(token), &input(), end, optional(replaces), |_| Box::new(())))
}

#[unsafe(export_name = "closeManager")]
extern "C" fn close(handle: u32) {
    bindings::close(handle);
}

#[unsafe(no_mangle)]
extern "C" fn command(handle: u32, end: u32) -> Outcome {
    text(bindings::command(handle, &input(), end))
}

#[unsafe(no_mangle)]
extern "C" fn wake(handle: u32) -> Outcome {
    text(bindings::wake(handle))
}

#[unsafe(no_mangle)]
extern "C" fn report(handle: u32) -> Outcome {
    text(bindings::report(handle))
}

#[unsafe(no_mangle)]
extern "C" fn fingerprint() -> Outcome {
    bindings::fingerprint(&input())
}

#[unsafe(export_name = "isNewExposure")]
extern "C" fn is_new_exposure(handle: u32, end: u32, value: f64, result: f64) -> Outcome {
    number(bindings::is_new_exposure(handle, end, value, optional(result)))
}

#[unsafe(export_name = "newAssignments")]
extern "C" fn new_assignments(handle: u32, rules: u32, position: u32, end: u32) -> Outcome {
    text(bindings::new_assignments(handle, rules, position, end))
}

#[unsafe(export_name = "planRead")]
extern "C" fn plan_read(handle: u32, end: u32) -> Outcome {
    text(bindings::plan_read(handle, end))
}

#[unsafe(export_name = "closeRules")]
extern "C" fn close_rules(handle: u32) {
    bindings::close_rules(handle);
}

#[unsafe(export_name = "createQueue")]
extern "C" fn create_queue(token: u32) -> Outcome {
    number(bindings::create_queue(port(token), &input()))
}

#[unsafe(export_name = "closeQueue")]
extern "C" fn close_queue(handle: u32) {
    bindings::close_queue(handle);
}

#[unsafe(export_name = "queueCommand")]
extern "C" fn queue_command(handle: u32) -> Outcome {
    text(bindings::queue_command(handle, &input()))
}
