//! The queue against a collector that fails some events, or all, on a virtual clock.

use std::collections::{BTreeMap, HashSet};

use fastrand::Rng;
use serde::Deserialize;

use super::{at, named};
use crate::events::{Action, Admission, Queue, Route, Settings};
use crate::model::{Failure, Millis, WorkId};

const MINUTE: Millis = 60_000;
/// In place of a status: the collector never answers.
const SILENCE: u16 = 0;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Sent {
    name: String,
    event_id: String,
}

struct World {
    queue: Queue,
    random: Rng,
    now: Millis,
    /// The status for a request with an event named "bad".
    bad_status: u16,
    /// The percentage of requests with events that fail whatever they hold, and their status.
    trouble: (u8, u16),
    replies: BTreeMap<(Millis, WorkId), (u16, Vec<Sent>)>,
    good: HashSet<String>,
    bad: usize,
    delivered: HashSet<String>,
    lost: usize,
    request_sizes: Vec<usize>,
}

impl World {
    fn new(seed: u64, batch_size: usize, max_queue_size: usize) -> Self {
        let settings = Settings {
            batch_size,
            batch_timeout: 2000,
            max_queue_size,
            request_timeout: 10_000,
            remembered_ids: None,
        };
        Self {
            queue: Queue::new(settings, seed),
            random: Rng::with_seed(seed),
            now: 0,
            bad_status: 500,
            trouble: (0, 500),
            replies: BTreeMap::new(),
            good: HashSet::new(),
            bad: 0,
            delivered: HashSet::new(),
            lost: 0,
            request_sizes: Vec::new(),
        }
    }

    /// False if it was refused.
    fn track(&mut self, name: &str) -> bool {
        let admission = self.queue.track(&named(name), at(self.now)).0.remove(0);
        let Admission::Accepted(id) = admission else { return false };
        if name == "bad" {
            self.bad += 1;
        } else {
            self.good.insert(id);
        }
        self.observe();
        true
    }

    fn identify(&mut self) {
        let identity = serde_json::from_str(r#"{"profileId":"p","websiteId":"w"}"#).unwrap();
        self.queue.send(&[identity], Route::Identify, at(self.now));
        self.observe();
    }

    fn observe(&mut self) {
        while let Some(action) = self.queue.poll_action() {
            match action {
                Action::Cancel(id) => self.replies.retain(|(_, request), _| *request != id),
                Action::Send { id, route: Route::Identify, .. } => {
                    self.queue.handle_reply(id, Ok(()), at(self.now));
                }
                Action::Send { id, body, .. } => self.receive(id, &body),
            }
        }
        let report = self.queue.poll_report();
        self.lost += report.lost.iter().map(|(count, _)| count).sum::<usize>();
        let ended = self.delivered.len() + self.lost;
        assert_eq!(self.good.len() + self.bad, ended + report.pending, "each event ends once");
    }

    fn receive(&mut self, id: WorkId, body: &str) {
        let events: Vec<Sent> = serde_json::from_str(body).unwrap();
        self.request_sizes.push(events.len());
        let status = match self.trouble {
            (percent, status) if self.random.u8(..100) < percent => status,
            _ if events.iter().any(|event| event.name == "bad") => self.bad_status,
            _ => 200,
        };
        if status != SILENCE {
            self.replies.insert((self.now + self.random.u64(1..80), id), (status, events));
        }
    }

    fn pass(&mut self, time: Millis) {
        let end = self.now + time;
        while self.now < end {
            let reply = self.replies.keys().next().map(|(due, _)| *due);
            let next = [reply, self.queue.poll_timeout(at(self.now))].into_iter().flatten().min();
            self.now = next.map_or(end, |next| next.clamp(self.now, end));
            if reply.is_some_and(|due| due <= self.now) {
                let ((_, id), (status, events)) = self.replies.pop_first().unwrap();
                let reply = if status == 200 { Ok(()) } else { Err(Failure::http(status).into()) };
                for event in events.into_iter().filter(|_| reply.is_ok()) {
                    assert!(self.delivered.insert(event.event_id), "delivered twice");
                }
                self.queue.handle_reply(id, reply, at(self.now));
            }
            self.queue.handle_timeout(at(self.now));
            self.observe();
        }
    }

    /// One good event every `gap`.
    fn trickle(&mut self, count: usize, gap: Millis) {
        for _ in 0..count {
            self.track("good");
            self.pass(gap);
        }
    }
}

#[test]
fn good_events_always_arrive_and_bad_ones_are_lost_once() {
    for seed in 0..100 {
        let mut random = Rng::with_seed(seed);
        let mut world = World::new(seed, [1, 3, 10, 100][random.usize(..4)], 1000);
        world.bad_status = [500, 500, 503, 400, SILENCE][random.usize(..5)];
        let one_in = [3, 20, 100][random.usize(..3)];
        for _ in 0..6 {
            let percent = [0, 0, 0, 30, 90, 100][random.usize(..6)];
            world.trouble = (percent, [500, 503, 429, SILENCE][random.usize(..4)]);
            let gap = [0, 20, 3000][random.usize(..3)];
            for _ in 0..random.usize(..40) {
                assert!(world.track(if random.usize(..one_in) == 0 { "bad" } else { "good" }));
                world.pass(gap);
            }
            world.pass(random.u64(..2 * MINUTE));
        }
        world.trouble.0 = 0;
        // Good events need no help from later ones.
        world.pass(240 * MINUTE);
        assert!(world.delivered == world.good, "seed {seed}");
        for _ in 0..2000 {
            world.trickle(usize::from(world.lost < world.bad), 10_000);
        }
        world.pass(MINUTE);
        assert!(world.delivered == world.good && world.lost == world.bad, "seed {seed}");
    }
}

#[test]
fn a_bad_event_delays_no_later_one() {
    let mut world = World::new(1, 10, 1000);
    world.track("bad");
    world.pass(10 * MINUTE);
    assert_eq!(world.lost, 0, "with no other traffic it may be an outage");
    for _ in 0..300 {
        (0..10).for_each(|_| assert!(world.track("good")));
        world.pass(80);
        assert!(world.delivered == world.good);
    }
    assert_eq!(world.lost, 1);
}

#[test]
fn good_events_arrive_soon_though_every_batch_holds_a_bad_one() {
    for (seed, one_in) in (0..30).zip([100, 10, 3].into_iter().cycle()) {
        let mut world = World::new(seed, 10, 1000);
        (0..1000).for_each(|n| assert!(world.track(if n % one_in == 0 { "bad" } else { "good" })));
        world.pass(MINUTE);
        assert_eq!(world.delivered.len(), world.good.len(), "seed {seed}");
    }
}

#[test]
fn an_outage_blames_nobody_and_its_backlog_drains_in_full_requests() {
    for status in [500, 503, 429, SILENCE] {
        let mut world = World::new(1, 10, 1000);
        world.trickle(50, 100);
        world.trouble = (100, status);
        world.trickle(900, 4000);
        assert!(world.request_sizes.len() < 300, "{status}: {}", world.request_sizes.len());
        world.trouble.0 = 0;
        world.request_sizes.clear();
        world.pass(MINUTE);
        assert!(world.delivered == world.good && world.good.len() == 950, "{status}");
        assert!(world.request_sizes.len() <= 20, "{status}: {:?}", world.request_sizes);
    }
}

#[test]
fn identities_that_pass_do_not_count_against_events() {
    let mut world = World::new(1, 1, 1000);
    world.trouble = (100, 503);
    world.track("good");
    for _ in 0..100 {
        world.identify();
        world.pass(1000);
    }
    world.trouble.0 = 0;
    world.pass(MINUTE);
    assert_eq!((world.delivered.len(), world.lost), (1, 0));
}

#[test]
fn a_queue_full_of_bad_events_recovers() {
    let mut world = World::new(1, 10, 20);
    (0..20).for_each(|_| assert!(world.track("bad")));
    world.pass(MINUTE);
    world.trickle(600, 1000);
    world.pass(MINUTE);
    assert!(world.lost == 20 && world.delivered == world.good && world.good.len() > 500);
}
