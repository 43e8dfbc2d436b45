use std::sync::Arc;

use super::*;
use crate::rules::{Options, compile};

fn started() -> World {
    let capabilities = Capabilities {
        service: None,
        rules: Some(Polling::Network),
        shared_cache: false,
        metrics_interval: Some(60_000),
    };
    let mut world = World::new(capabilities, Settings { poll_interval: 0, ..settings() });
    world.manager.start(false, world.now);
    world.turn();
    let rules = compile(r#"{ "a": true }"#, &Options::default(), None).unwrap();
    world.manager.handle_load(Ok((Some(Arc::new(rules)), 0)), world.now);
    world.turn();
    world
}

/// Answers the reports under way. Gives the reads that each had, or `None` for a registration.
fn answer(world: &mut World, outcome: Result<(), Failure>) -> Vec<Option<u64>> {
    let mut answered = Vec::new();
    for (id, report) in std::mem::take(&mut world.reports) {
        world.manager.handle_reported(id, outcome.clone(), world.now);
        answered.push(match report {
            UsageReport::Registration { .. } => None,
            UsageReport::Counts { flags, .. } => Some(flags.values().map(|t| t.yes + t.no).sum()),
        });
    }
    world.turn();
    answered
}

#[test]
fn counts_go_out_each_minute_unless_there_are_none() {
    let mut world = started();
    assert_eq!(answer(&mut world, Err(Failure::http(503))), [None]);
    world.read("a", "u", Mode::Now);
    world.pass(59_999);
    assert!(world.reports.is_empty());
    world.pass(1);
    assert_eq!(answer(&mut world, Ok(())), [None, Some(1)]);
    world.pass(600_000);
    assert!(world.reports.is_empty());
}

#[test]
fn a_silent_server_holds_a_flush_for_one_timeout_and_loses_no_count() {
    let mut world = started();
    answer(&mut world, Ok(()));
    world.read("a", "u", Mode::Now);
    let ticket = world.manager.flush_metrics(world.now).unwrap();
    world.pass(2999);
    assert!(!world.settled.contains_key(&ticket));
    world.pass(1);
    assert!(world.settled.contains_key(&ticket));
    world.reports.clear();
    world.read("a", "u", Mode::Now);
    world.pass(57_000);
    assert_eq!(answer(&mut world, Ok(())), [Some(2)]);
}

#[test]
fn every_read_is_delivered_once_through_any_failures() {
    for seed in 0..50 {
        let (mut world, mut random) = (started(), fastrand::Rng::with_seed(seed));
        let (mut reads, mut delivered) = (0, 0);
        for step in 0..300 {
            let is_ending = step >= 290;
            for _ in 0..if is_ending { 0 } else { random.usize(..12) } {
                world.read(["a", "unknown"][random.usize(..2)], "u", Mode::Now);
                world.manager.flush_metrics(world.now);
                world.turn();
                reads += 1;
                assert!(world.reports.len() <= 9);
            }
            let limited = Failure { retry_after: Some(90_000), ..Failure::http(429) };
            let outcomes = [Ok(()), Ok(()), Err(Failure::http(503)), Err(limited)];
            let outcome = &outcomes[if is_ending { 0 } else { random.usize(..4) }];
            while !world.reports.is_empty() {
                let sent: u64 = answer(&mut world, outcome.clone()).into_iter().flatten().sum();
                delivered += if outcome.is_ok() { sent } else { 0 };
            }
            world.pass(if is_ending { 2000 } else { random.u64(..2000) });
            for _ in 0..if is_ending { 200 } else { 0 } {
                if world.reports.is_empty() {
                    world.pass(1000);
                }
            }
        }
        assert_eq!(delivered, reads, "seed {seed}");
    }
}
