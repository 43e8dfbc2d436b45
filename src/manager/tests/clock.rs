//! Rules that depend on the time. The world's clock starts at 2027-01-15T08:00:00Z.

use std::sync::Arc;

use super::*;
use crate::rules::{Options, compile};

const HOUR: Millis = 3_600_000;

fn world_with(flag: Json) -> World {
    let capabilities = Capabilities {
        service: None,
        rules: Some(Polling::Never),
        shared_cache: false,
        metrics_interval: None,
    };
    let mut world = World::new(capabilities, settings());
    let rules = compile(&json!({ "a": flag }).to_string(), &Options::default(), None).unwrap();
    world.manager.handle_load(Ok((Some(Arc::new(rules)), 0)), world.now);
    world.turn();
    world.changes.clear();
    world
}

fn between(from: &str, to: &str) -> Json {
    let now = json!({ from: "2027-01-15T09:00:00Z", to: "2027-01-15T11:00:00+01:00" });
    json!({ "defaultValue": false, "rules": [{ "match": { "$now": now }, "value": true }] })
}

#[test]
fn a_window_opens_and_closes_at_its_millisecond_and_is_announced() {
    for (from, to, late) in [("gte", "lt", 0), ("gt", "lte", 1)] {
        let mut world = world_with(between(from, to));
        let opens = world.now.wall + HOUR + late;
        for (wait, on) in [(HOUR + late - 1, false), (1, true), (HOUR - 1, true), (1, false)] {
            world.pass(wait);
            assert_eq!(world.ready("a", "u")["enabled"], on);
        }
        assert_eq!(world.changes, [opens, opens + HOUR]);
        assert_eq!(world.manager.poll_timeout(), None);
    }
}

#[test]
fn after_a_freeze_reads_are_right_at_once_and_subscribers_hear_soon() {
    let mut world = world_with(between("gte", "lt"));
    world.now.wall += HOUR;
    assert_eq!(world.ready("a", "u")["enabled"], true);
    assert!(world.manager.poll_timeout().unwrap() <= world.now.mono + 10_000);
    world.pass(10_000);
    assert_eq!(world.changes.len(), 1);
}

#[test]
fn a_flag_that_expires_while_it_runs_is_warned_of_once() {
    let mut world =
        world_with(json!({ "defaultValue": 1, "metadata": { "expires": "2027-01-16" } }));
    world.pass(16 * HOUR - 1);
    assert!(world.warnings.is_empty());
    world.pass(HOUR);
    assert!(matches!(&world.warnings[..], [only] if only.contains("expired on 2027-01-16")));
    assert!(world.changes.is_empty());
}
