use super::*;

/// Fails five requests in a row, with a status that is not retried.
fn paused() -> World {
    let mut world = World::remote();
    for user in 0..5 {
        world.waiting("a", &user.to_string());
        world.fail(&Failure::http(401));
    }
    world
}

/// How long it takes until the read of a user who has not failed is let through.
fn pause_length(world: &mut World) -> Millis {
    let began = world.now.mono;
    while matches!(world.read("a", &format!("new at {began}"), Mode::Await), Answer::Ready(_)) {
        world.pass(50);
    }
    world.turn();
    world.now.mono - began
}

#[test]
fn pauses_double_from_one_second_to_thirty_with_one_probe_each() {
    let mut world = paused();
    for least in [1000, 2000, 4000, 8000, 16_000, 25_000, 25_000] {
        let length = pause_length(&mut world);
        assert!((least..=least * 6 / 5).contains(&length), "{length} for {least}");
        assert_eq!(world.ready("a", "other")["reason"], "ERROR");
        assert_eq!(world.sent.len(), 1);
        world.fail(&Failure::http(503));
        assert!(world.sent.is_empty());
    }
    pause_length(&mut world);
    world.answer(json!(1));
    world.waiting("a", "x");
    world.waiting("a", "y");
    assert_eq!((world.sent.len(), world.manager.last_error()), (2, None));
}

#[test]
fn a_burst_of_failures_is_one_step() {
    let mut world = World::remote();
    (0..64).for_each(|user| _ = world.waiting("a", &user.to_string()));
    world.fail(&Failure::http(401));
    assert!(pause_length(&mut world) <= 1200);
}

#[test]
fn a_rate_limit_holds_for_five_minutes_at_most_whatever_succeeds() {
    for (asked, held) in [(60_000, 60_000), (86_400_000, 300_000)] {
        let mut world = World::remote();
        world.waiting("a", "u");
        world.waiting("a", "v");
        world.reply(1, Err(Failure { retry_after: Some(asked), ..Failure::http(429) }));
        world.answer(json!(1));
        assert_eq!(pause_length(&mut world), held);
    }
}

#[test]
fn requests_that_hang_while_later_ones_succeed_pause_nobody() {
    let mut world = World::remote();
    (0..6).for_each(|user| _ = world.waiting("a", &user.to_string()));
    world.reply(6, Ok(Reply::Flags { flags: Vec::new(), etag: None }));
    world.pass(3000);
    assert_eq!((world.manager.stats().failures, pause_length(&mut world)), (5, 0));
}

#[test]
fn a_bad_request_pauses_nobody() {
    let mut world = World::remote();
    for user in 0..20 {
        world.waiting("a", &user.to_string());
        world.fail(&Failure::http([400, 422][user % 2]));
    }
    assert_eq!(pause_length(&mut world), 0);
}

#[test]
fn one_retry_fits_inside_the_deadline() {
    let mut world = World::remote();
    let ticket = world.waiting("a", "u");
    world.fail(&Failure::http(503));
    world.pass(100);
    world.fail(&Failure::http(503));
    assert_eq!(
        (world.manager.stats().requests, &world.settled[&ticket]["reason"]),
        (2, &json!("ERROR"))
    );

    let ticket = world.waiting("a", "u");
    world.pass(2990);
    world.fail(&Failure::http(503));
    assert_eq!(
        (world.manager.stats().requests, &world.settled[&ticket]["reason"]),
        (3, &json!("ERROR"))
    );
}

#[test]
fn queueing_counts_against_the_deadline_and_not_against_the_service() {
    let mut world = World::new(REMOTE, Settings { max_concurrent_requests: 1, ..settings() });
    let tickets: Vec<_> = (0..20).map(|user| world.waiting("a", &user.to_string())).collect();
    world.pass(3000);
    assert!(tickets.iter().all(|ticket| world.settled[ticket]["error"]["code"] == "TIMEOUT"));
    assert_eq!((world.manager.stats().requests, pause_length(&mut world)), (1, 0));
}

#[test]
fn a_failed_init_is_retried_until_it_succeeds() {
    let mut world = World::new(REMOTE, Settings { auto_fetch: true, ..settings() });
    let init = world.manager.start(false, world.now).unwrap();
    world.pass(3000);
    assert!(world.settled.contains_key(&init));
    assert_eq!(world.manager.last_error().unwrap().code, Code::Timeout);
    world.pass(600_000);
    assert!((10..40).contains(&world.manager.stats().requests));
    while world.sent.is_empty() {
        world.pass(100);
    }
    world.answer(json!(1));
    assert_eq!(world.ready("a", "default")["value"], 1);
    world.pass(3000);
    assert_eq!(world.manager.poll_timeout(), None);
}

#[test]
fn a_flag_that_fails_alone_keeps_its_value_and_is_not_hammered() {
    let mut world = World::remote();
    world.cache("a", "u", json!(1));
    world.pass(30_000);
    for _ in 0..500 {
        assert_eq!(world.ready("a", "u")["value"], 1);
        world.pass(10);
        if let Some(&id) = world.sent.keys().next() {
            let flags = vec![("a".into(), Err(Failure::new(Code::InvalidResponse, "broken")))];
            world.reply(id, Ok(Reply::Flags { flags, etag: None }));
        }
    }
    assert_eq!(world.manager.stats().requests, 1 + 5);
}
