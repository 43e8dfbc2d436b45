use std::sync::Arc;

use super::*;
use crate::rules::{Options, compile};

impl World {
    fn polled() -> Self {
        let capabilities = Capabilities {
            service: None,
            rules: Some(Polling::Network),
            shared_cache: false,
            metrics_interval: None,
        };
        let mut world = Self::new(capabilities, settings());
        world.manager.start(false, world.now);
        world.load(Ok(1));
        world
    }

    fn load(&mut self, value: Result<u8, Failure>) {
        self.turn();
        let rules = |value| compile(&json!({ "a": value }).to_string(), &Options::default(), None);
        let loaded = value.map(|value| (Some(Arc::new(rules(value).unwrap())), 0));
        self.manager.handle_load(loaded, self.now);
        self.turn();
    }

    fn until_next_load(&mut self) -> Millis {
        let (began, loads) = (self.now.mono, self.loads);
        while self.loads == loads {
            self.pass(10);
        }
        self.now.mono - began
    }
}

#[test]
fn polls_come_with_jitter_and_never_late() {
    let mut world = World::polled();
    let mut waits = Vec::new();
    for _ in 0..10 {
        waits.push(world.until_next_load());
        world.load(Ok(1));
    }
    assert!(waits.iter().all(|wait| (27_000..=30_000).contains(wait)), "{waits:?}");
    assert!(waits.iter().any(|wait| *wait != waits[0]));
}

#[test]
fn polling_outlives_any_failure_and_so_do_the_rules() {
    let mut world = World::polled();
    for status in [401, 404, 401, 404, 401, 404, 401, 404] {
        assert!(world.until_next_load() >= 1000);
        world.load(Err(Failure::http(status)));
        assert_eq!(world.ready("a", "u")["value"], 1);
    }
    world.until_next_load();
    world.load(Err(Failure { retry_after: Some(120_000), ..Failure::http(429) }));
    assert_eq!(world.until_next_load(), 120_000);
    world.load(Ok(2));
    assert_eq!(world.ready("a", "u")["value"], 2);
    assert_eq!(world.manager.last_error(), None);
}

#[test]
fn the_first_awaited_read_after_a_freeze_waits_for_new_rules() {
    let mut world = World::polled();
    world.now.wall += 600_000;
    let ticket = world.waiting("a", "u");
    assert!(matches!(world.read("a", "u", Mode::Now), Answer::Ready(old) if old["value"] == 1));
    world.load(Ok(2));
    assert_eq!((&world.settled[&ticket]["value"], world.loads), (&json!(2), 2));

    world.now.wall += 600_000;
    let ticket = world.waiting("a", "u");
    world.pass(3000);
    assert_eq!(world.settled[&ticket]["value"], 2);
}
