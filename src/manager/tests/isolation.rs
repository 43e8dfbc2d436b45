//! One user's trouble stays their own, and Databuddy's rate limit is used to the full.

use std::collections::VecDeque;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// How the service treats the users whose ids start with `bad`. `None` is silence.
type Fault = Option<u16>;

impl World {
    fn uncached() -> Self {
        Self::new(REMOTE, Settings { max_cache_size: 0, ..settings() })
    }

    /// Answers what has been sent. While it `is_down` the service fails everybody.
    fn serve(&mut self, fault: Fault, is_down: bool) {
        self.turn();
        for (id, query) in self.sent.clone() {
            let is_bad = query.user.user().id().unwrap().starts_with(b"bad");
            let flags = vec![("a".into(), Ok(result(json!(1))))];
            match fault {
                _ if is_down => self.reply(id, Err(Failure::http(503))),
                _ if !is_bad => self.reply(id, Ok(Reply::Flags { flags, etag: None })),
                Some(status) => self.reply(id, Err(Failure::http(status))),
                None => {}
            }
        }
    }

    /// Whether the user gets the flag's value from a service that is up.
    fn is_answered(&mut self, user: &str, fault: Fault) -> bool {
        let answer = self.read("a", user, Mode::Await);
        self.serve(fault, false);
        matches!(answer, Answer::Waiting(t) if self.settled.get(&t).is_some_and(|r| r["value"] == 1))
    }
}

fn fault() -> impl Strategy<Value = Fault> {
    prop::sample::select(vec![Some(403), Some(500), Some(400), None])
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_healthy_user_of_a_healthy_service_always_gets_an_answer(
        fault in fault(),
        // Mostly one of four users who always fail.
        reads in prop::collection::vec((0..5usize, 0..30usize, prop::sample::select(vec![0, 10, 100, 4000])), 1..300),
    ) {
        let mut world = World::uncached();
        for (kind, healthy, wait) in reads {
            if kind < 4 {
                world.is_answered(&format!("bad{kind}"), fault);
            } else {
                let user = format!("good{healthy}");
                prop_assert!(world.is_answered(&user, fault));
            }
            world.pass(wait);
        }
    }

    #[test]
    fn users_who_fail_do_not_keep_the_probe(
        fault in fault(),
        bad_users in 1..20usize,
        outage in 0..120usize,
        healthy_read_in_outage: bool,
    ) {
        let mut world = World::uncached();
        let a_second = |world: &mut World, is_down| {
            for user in 0..bad_users {
                world.read("a", &format!("bad{user}"), Mode::Await);
            }
            for _ in 0..10 {
                world.serve(fault, is_down);
                world.pass(100);
            }
        };
        for _ in 0..outage {
            if healthy_read_in_outage {
                world.read("a", "good", Mode::Await);
            }
            a_second(&mut world, true);
        }
        // The failing users always read first. The longest pause is 30 s, and among users who
        // have failed each takes one probe, of a timeout and a short pause at most.
        let longest = if healthy_read_in_outage { 31.max(5 * bad_users) } else { 31 };
        let mut waited = 0;
        while { a_second(&mut world, false); !world.is_answered("good", fault) } {
            waited += 1;
            prop_assert!(waited <= longest);
        }
        // From then on, users who are known to fail pause nobody.
        for user in 0..60 {
            a_second(&mut world, false);
            let user = format!("good{user}");
            prop_assert!(world.is_answered(&user, fault));
        }
    }
}

#[test]
fn a_failing_user_backs_off_alone_and_recovers() {
    let mut world = World::uncached();
    for _ in 0..6000 {
        world.is_answered("bad", Some(403));
        world.pass(10);
    }
    // Five in a row, then after 1, 2, 4, 8, 16 and perhaps 25 seconds.
    assert!((10..=11).contains(&world.manager.stats().requests));
    world.pass(30_000);
    world.waiting("a", "bad");
    world.answer(json!(1));
    world.waiting("a", "bad");
}

/// Databuddy's limiter: 600 in any minute, of which others use `others` at even intervals.
/// Gives how many reads got their value, and how many requests were made.
fn under_the_limiter(users_a_second: u64, others: u64) -> (usize, u64) {
    let mut world = World::uncached();
    let (began, mut window, mut users) = (world.now.mono, VecDeque::new(), 0);
    for elapsed in (0..115_000).step_by(5) {
        while users * 1000 <= elapsed * users_a_second && users < 115 * users_a_second {
            world.read("a", &users.to_string(), Mode::Await);
            users += 1;
        }
        world.turn();
        while let Some(&id) = world.sent.keys().next() {
            window.drain(..window.partition_point(|at| at + 60_000 <= elapsed));
            let reply = if window.len() as u64 + others < 600 {
                window.push_back(elapsed);
                Ok(Reply::Flags { flags: vec![("a".into(), Ok(result(json!(1))))], etag: None })
            } else {
                Err(Failure { is_paced: true, ..Failure::http(429) })
            };
            world.reply(id, reply);
        }
        world.pass(began + elapsed + 5 - world.now.mono);
    }
    let right = world.settled.values().filter(|result| result["value"] == 1).count();
    (right, world.manager.stats().requests)
}

#[test]
fn every_place_that_databuddy_frees_is_used() {
    // Two windows' worth is all that there is; `@databuddy/sdk` gets 1,190.
    assert!(under_the_limiter(11, 0).0 >= 1195);
    assert!(under_the_limiter(11, 300).0 >= 595);
    let (right, requests) = under_the_limiter(200, 0);
    assert!(right >= 1195 && requests < 3600, "{right} of {requests}");
}
