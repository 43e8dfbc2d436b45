use std::collections::{BTreeSet, HashSet};

use serde_json::{Value as Json, json};

use super::*;
use crate::model::Failure;

mod simulation;

const START: Millis = 1_800_000_000_000;

fn at(mono: Millis) -> Time {
    Time { mono, wall: START + mono }
}

fn queue(seed: u64) -> Queue {
    let settings = Settings {
        batch_size: 3,
        batch_timeout: 2000,
        max_queue_size: 20,
        request_timeout: 10_000,
        remembered_ids: Some(10),
    };
    Queue::new(settings, seed)
}

fn event() -> Box<RawValue> {
    named("e")
}

fn named(name: &str) -> Box<RawValue> {
    serde_json::value::to_raw_value(&json!({ "name": name, "timestamp": START })).unwrap()
}

/// The requests that are due, each with the ids of its events.
fn requests(queue: &mut Queue) -> Vec<(WorkId, Vec<String>)> {
    let sent = |action| match action {
        Action::Send { id, body, .. } => {
            let events: Vec<Json> = serde_json::from_str(&body).unwrap();
            Some((id, events.iter().map(|e| e["eventId"].as_str().unwrap().into()).collect()))
        }
        Action::Cancel(_) => None,
    };
    std::iter::from_fn(|| queue.poll_action()).filter_map(sent).collect()
}

#[test]
fn a_partial_batch_leaves_after_the_batch_timeout() {
    let mut queue = queue(1);
    queue.track(&event(), at(0));
    queue.track(&event(), at(1500));
    assert_eq!(queue.poll_timeout(at(1500)), Some(2000));
    assert_eq!(requests(&mut queue), []);
    queue.handle_timeout(at(2000));
    assert_eq!(requests(&mut queue)[0].1.len(), 2);
}

#[test]
fn an_hour_of_outage_costs_few_requests_and_no_event() {
    let mut queue = queue(1);
    (0..3).for_each(|_| drop(queue.track(&event(), at(0))));
    let (mut now, mut attempts) = (0, Vec::new());
    while now < 3_600_000 {
        for (id, events) in requests(&mut queue) {
            attempts.push(events);
            queue.handle_reply(id, Err(Failure::http(503).into()), at(now));
        }
        now = queue.poll_timeout(at(now)).unwrap();
        queue.handle_timeout(at(now));
    }
    assert!((120..160).contains(&attempts.len()), "{}", attempts.len());
    assert!(attempts.iter().flatten().all(|event| attempts[0].contains(event)));
    let report = queue.poll_report();
    assert_eq!((report.pending, report.lost.len()), (3, 0));
}

#[test]
fn every_accepted_event_is_delivered_or_reported_and_every_waiter_settles_once() {
    for seed in 0..200 {
        let (mut queue, mut random) = (queue(seed), fastrand::Rng::with_seed(seed));
        let (mut now, mut accepted, mut lost) = (0, 0, 0);
        let (mut delivered, mut tickets, mut sent) = (HashSet::new(), BTreeSet::new(), Vec::new());
        for step in 0..=300 {
            match random.u8(..8) {
                _ if step == 300 => queue.abandon(),
                0..3 => {
                    let (admissions, ticket) = queue.track(&event(), at(now));
                    accepted += usize::from(matches!(admissions[0], Admission::Accepted(_)));
                    tickets.extend(ticket);
                }
                3 if random.bool() => tickets.extend(queue.follow(10, at(now))),
                3 => tickets.extend(queue.flush(10_000, at(now))),
                4 => {
                    now += random.u64(..4000);
                    queue.handle_timeout(at(now));
                }
                _ if !sent.is_empty() => {
                    let (id, events): (_, Vec<_>) = sent.swap_remove(random.usize(..sent.len()));
                    let status = [200, 200, 400, 429, 503][random.usize(..5)];
                    if status == 200 && queue.requests.contains_key(&id) {
                        assert!(events.into_iter().all(|event| delivered.insert(event)));
                    }
                    let reply =
                        if status == 200 { Ok(()) } else { Err(Failure::http(status).into()) };
                    queue.handle_reply(id, reply, at(now));
                }
                _ => {}
            }
            sent.extend(requests(&mut queue));
            let report = queue.poll_report();
            lost += report.lost.iter().map(|(count, _)| count).sum::<usize>();
            assert!(report.settled.iter().all(|(ticket, _)| tickets.remove(ticket)), "seed {seed}");
            assert_eq!(accepted, delivered.len() + lost + report.pending, "seed {seed}");
            assert!(report.pending <= 20 + usize::from(queue.scout.is_some()));
        }
        assert!(tickets.is_empty() && accepted == delivered.len() + lost, "seed {seed}");
    }
}

#[test]
fn each_flush_counts_its_own_events_in_whatever_order_they_end() {
    for seed in 0..200 {
        let (mut queue, mut random) = (queue(seed), fastrand::Rng::with_seed(seed));
        let (mut pending, mut sent) = (HashSet::new(), Vec::new());
        // For each flush: the events that it covers, how many arrived, and whether one was lost.
        let mut flushes = BTreeMap::new();
        for now in 0..300 {
            match random.u8(..3) {
                0 => {
                    if let Admission::Accepted(id) = queue.track(&event(), at(now)).0.remove(0) {
                        pending.insert(id);
                    }
                }
                1 => {
                    let ticket = queue.flush(random.u64(1..60), at(now));
                    flushes.extend(ticket.map(|ticket| (ticket, (pending.clone(), 0, false))));
                }
                _ if !sent.is_empty() => {
                    let (id, events): (_, Vec<_>) = sent.swap_remove(random.usize(..sent.len()));
                    let is_lost = random.u8(..5) == 0;
                    for event in &events {
                        pending.remove(event);
                        for (covered, arrived, has_loss) in flushes.values_mut() {
                            let is_covered = covered.remove(event);
                            *arrived += usize::from(is_covered && !is_lost);
                            *has_loss |= is_covered && is_lost;
                        }
                    }
                    let reply = if is_lost { Err(Failure::http(402).into()) } else { Ok(()) };
                    queue.handle_reply(id, reply, at(now));
                }
                _ => {}
            }
            queue.handle_timeout(at(now));
            sent.extend(requests(&mut queue));
            for (ticket, outcome) in queue.poll_report().settled {
                let Some((left, arrived, has_loss)) = flushes.remove(&ticket) else { continue };
                let expected = (arrived, has_loss || !left.is_empty());
                assert_eq!((outcome.processed, outcome.problem.is_some()), expected, "seed {seed}");
            }
            assert!(flushes.values().all(|(left, ..)| !left.is_empty()), "seed {seed}");
        }
    }
}
