use super::*;

#[test]
fn an_entry_is_fresh_then_stale_then_expired_then_useless() {
    let mut world = World::remote();
    world.cache("a", "u", json!(1));
    world.pass(29_999);
    assert_eq!(world.ready("a", "u")["value"], 1);
    world.turn();
    assert!(world.sent.is_empty());

    world.pass(1);
    (0..25).for_each(|_| assert_eq!(world.ready("a", "u").get("stale"), None));
    world.turn();
    assert_eq!(world.sent.len(), 1);

    world.pass(30_000);
    let ticket = world.waiting("a", "u");
    let Answer::Ready(meanwhile) = world.read("a", "u", Mode::Now) else { panic!() };
    assert_eq!((&meanwhile["value"], &meanwhile["stale"]), (&json!(1), &json!(true)));
    world.fail(&Failure::http(401));
    assert_eq!(world.settled[&ticket], meanwhile);

    world.pass(100_000);
    assert_eq!(world.read("a", "u", Mode::Now), Answer::Loading);
    let ticket = world.waiting("a", "u");
    world.fail(&Failure::http(401));
    assert_eq!(world.settled[&ticket]["error"]["code"], "HTTP_ERROR");
}

#[test]
fn either_clock_ages_an_entry() {
    let mut frozen = World::remote();
    frozen.cache("a", "u", json!(1));
    frozen.now.wall += 60_000;
    frozen.waiting("a", "u");

    let mut set_back = World::remote();
    set_back.cache("a", "u", json!(1));
    set_back.now.wall -= 3_600_000;
    set_back.pass(60_000);
    set_back.waiting("a", "u");
}

#[test]
fn a_read_after_a_thaw_does_not_join_a_request_from_before_the_freeze() {
    let mut world = World::remote();
    assert_eq!(world.read("a", "u", Mode::Now), Answer::Loading);
    world.turn();
    world.now.wall += 600_000;
    let ticket = world.waiting("a", "u");
    let [old, new] = world.sent.keys().copied().collect::<Vec<_>>()[..] else { panic!() };
    let reply =
        |value| Ok(Reply::Flags { flags: vec![("a".into(), Ok(result(value)))], etag: None });
    world.reply(new, reply(json!("new")));
    world.reply(old, reply(json!("old")));
    assert_eq!(world.settled[&ticket]["value"], "new");
    assert_eq!(world.ready("a", "u")["value"], "new");
}

#[test]
fn a_batch_window_gathers_across_turns() {
    let mut world = World::new(REMOTE, Settings { batch_window: 10, ..settings() });
    world.waiting("a", "u");
    world.pass(9);
    world.waiting("b", "u");
    assert!(world.sent.is_empty());
    world.pass(1);
    let keys: Vec<_> = world.sent.values().map(|query| query.keys.clone().unwrap()).collect();
    assert_eq!(keys, [["a".into(), "b".into()]]);
}

#[test]
fn results_are_released_with_their_last_entry() {
    let mut world = World::new(REMOTE, Settings { max_cache_size: 3, ..settings() });
    for user in 0..50 {
        world.cache("a", &user.to_string(), json!(user));
    }
    assert_eq!(world.table.len(), 1 + 3);
    assert!(world.table.keys().all(|id| *id <= 4), "ids are used again");
}

#[test]
fn flush_waits_for_earlier_work_only() {
    let mut world = World::remote();
    assert_eq!(world.manager.flush(), None);
    world.waiting("a", "early");
    let flush = world.manager.flush().unwrap();
    world.pass(1000);
    world.waiting("a", "late");
    world.pass(1999);
    assert!(!world.settled.contains_key(&flush));
    world.pass(1);
    assert!(world.settled.contains_key(&flush));
    assert_eq!(world.sent.len(), 1);
}

#[test]
fn a_reply_that_was_on_its_way_when_invalidations_were_missed_is_stale() {
    let mut world = World::remote();
    world.waiting("a", "u");
    world.manager.mark_all_stale();
    world.answer(json!("old"));
    assert_eq!(world.ready("a", "u")["value"], "old");
    world.answer(json!("new"));
    assert_eq!(world.ready("a", "u")["value"], "new");
    assert_eq!(world.manager.stats().stale_hits, 1);
}
