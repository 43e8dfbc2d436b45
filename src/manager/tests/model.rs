//! Random reads, replies, failures and invalidations, against a model that knows only what the
//! service said and when.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const USERS: [&str; 3] = ["default", "u", "v"];
const KEYS: [&str; 4] = ["a", "b", "c", "d"];

#[derive(Clone, Debug)]
enum Step {
    Read(usize, usize, bool),
    ReadAll(usize),
    Invalidate(Option<usize>, Option<usize>),
    /// Which request, and which of its flags fails alone.
    Reply(usize, usize),
    Fail(usize, u16),
    Pass(Millis),
    Turn,
    MakeDefault(usize),
}

fn step() -> impl Strategy<Value = Step> {
    let (key, user) = (0..KEYS.len(), 0..USERS.len());
    prop_oneof![
        8 => (key.clone(), user.clone(), any::<bool>()).prop_map(|(k, u, wait)| Step::Read(k, u, wait)),
        1 => user.clone().prop_map(Step::ReadAll),
        1 => (prop::option::of(key), prop::option::of(user.clone())).prop_map(|(k, u)| Step::Invalidate(k, u)),
        4 => (0..8usize, 0..24usize).prop_map(|(request, flag)| Step::Reply(request, flag)),
        2 => (0..8usize, prop::sample::select(vec![400, 401, 429, 503])).prop_map(|(r, s)| Step::Fail(r, s)),
        2 => prop::sample::select(vec![10, 100, 2000, 40_000]).prop_map(Step::Pass),
        3 => Just(Step::Turn),
        1 => user.prop_map(Step::MakeDefault),
    ]
}

/// An awaited read: its user, its key unless it is of all flags, and when it began.
type Waiting = (usize, Option<usize>, Millis);

struct Model {
    world: World,
    step: usize,
    /// By user and key, the step of the last invalidation.
    invalidated: [[usize; 4]; 3],
    /// The step at which each request was first sent.
    sent_at: BTreeMap<WorkId, usize>,
    /// Reads that share a ticket are each listed, with the invalidations that they began after.
    waiting: Vec<(Ticket, Waiting, [usize; 4])>,
}

impl Model {
    /// A value says whom and what it is for, when it was asked for, and when it was given.
    fn check(&self, result: &Json, user: usize, key: usize, invalidated: usize) {
        if result["reason"] == "ERROR" {
            return;
        }
        let value = &result["value"];
        assert_eq!((&value["user"], &value["key"]), (&json!(USERS[user]), &json!(KEYS[key])));
        assert!(value["asked"].as_u64().unwrap() >= invalidated as u64, "an invalidated value");
        let age = self.world.now.mono - value["given"].as_u64().unwrap();
        assert_eq!(result.get("stale").is_some(), age >= 60_000);
        assert!(age < 160_000);
    }

    fn check_all(&self, view: &Json, user: usize, invalidated: [usize; 4]) {
        for (at, key) in KEYS.iter().enumerate() {
            self.check(view.get(key).unwrap_or(&view["*"]), user, at, invalidated[at]);
        }
    }

    fn wait(&mut self, ticket: Ticket, user: usize, key: Option<usize>) {
        let read = (user, key, self.world.now.mono);
        self.waiting.push((ticket, read, self.invalidated[user]));
    }

    fn request(&self, choice: usize) -> Option<(WorkId, Query)> {
        let sent = &self.world.sent;
        sent.clone().into_iter().nth(choice.checked_rem(sent.len())?)
    }

    fn apply(&mut self, step: &Step) {
        let now = self.world.now;
        match *step {
            Step::Read(key, user, wait) => {
                match self.world.read(
                    KEYS[key],
                    USERS[user],
                    if wait { Mode::Await } else { Mode::Now },
                ) {
                    Answer::Ready(result) => {
                        self.check(&result, user, key, self.invalidated[user][key])
                    }
                    Answer::Waiting(ticket) => self.wait(ticket, user, Some(key)),
                    Answer::Loading => assert!(!wait),
                }
            }
            Step::ReadAll(user) => {
                match self.world.manager.read_all(&UserKey::with_id(USERS[user]), now) {
                    Answer::Ready(view) => {
                        self.world.hear();
                        self.check_all(&self.world.view(&view), user, self.invalidated[user]);
                    }
                    Answer::Waiting(ticket) => self.wait(ticket, user, None),
                    Answer::Loading => panic!("an awaited read is never loading"),
                }
            }
            Step::Invalidate(key, user) => {
                let who = user.map(|user| UserKey::with_id(USERS[user]));
                self.world
                    .manager
                    .invalidate(key.map(|key| KEYS[key].into()).as_ref(), who.as_ref());
                for (u, k) in (0..3).flat_map(|u| (0..4).map(move |k| (u, k))) {
                    if user.is_none_or(|user| user == u) && key.is_none_or(|key| key == k) {
                        self.invalidated[u][k] = self.step;
                    }
                }
            }
            Step::Reply(choice, broken) => {
                let Some((id, query)) = self.request(choice) else { return };
                let user = String::from_utf8_lossy(query.user.user().id().unwrap()).into_owned();
                let keys = query.keys.unwrap_or_else(|| KEYS.map(Key::from).into());
                let outcome = |(at, key): (usize, Key)| {
                    let value = json!({ "user": user, "key": key, "asked": self.sent_at[&id], "given": now.mono });
                    let failure = Failure::new(Code::InvalidResponse, "broken");
                    (key, if at == broken { Err(failure) } else { Ok(result(value)) })
                };
                let flags = keys.into_iter().enumerate().map(outcome).collect();
                self.world.reply(id, Ok(Reply::Flags { flags, etag: None }));
            }
            Step::Fail(choice, status) => {
                self.request(choice)
                    .inspect(|(id, _)| self.world.reply(*id, Err(Failure::http(status))));
            }
            // In slices, so that each read is checked near the time at which it settled.
            Step::Pass(ms) => {
                let end = now.mono + ms;
                self.world.turn();
                while self.world.now.mono < end {
                    self.observe();
                    let next = self.world.manager.poll_timeout().map_or(end, |at| at.min(end));
                    self.world.pass(next - self.world.now.mono);
                }
            }
            Step::Turn => self.world.turn(),
            Step::MakeDefault(user) => {
                let settings = self.world.manager.settings().clone();
                self.world.manager.configure(settings, UserKey::with_id(USERS[user]), now);
            }
        }
    }

    fn observe(&mut self) {
        self.world.hear();
        for id in self.world.sent.keys() {
            self.sent_at.entry(*id).or_insert(self.step);
        }
        let settings = self.world.manager.settings();
        assert!(self.world.manager.stats().cache_size <= settings.max_cache_size);
        assert!(self.world.sent.len() <= settings.max_concurrent_requests);
        assert!(
            self.world
                .sent
                .values()
                .all(|query| query.keys.as_ref().is_none_or(|keys| keys.len() <= 2))
        );

        for waiting in std::mem::take(&mut self.waiting) {
            let (ticket, (user, key, began), invalidated) = waiting;
            match (self.world.settled.get(&ticket), key) {
                (Some(result), Some(key)) => self.check(result, user, key, invalidated[key]),
                (Some(view), None) => self.check_all(view, user, invalidated),
                (None, _) => {
                    assert!(self.world.now.mono < began + 3000, "a read is past its deadline");
                    self.waiting.push(waiting);
                }
            }
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 600, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_read_settles_once_for_its_own_user_within_the_bounds(
        max_cache_size in 0..7usize,
        max_concurrent_requests in 1..4usize,
        steps in prop::collection::vec(step(), 1..150),
    ) {
        let capabilities = Capabilities { service: Some(KeysPerRequest::UpTo(2)), ..REMOTE };
        let world = World::new(capabilities, Settings { max_cache_size, max_concurrent_requests, ..settings() });
        let mut model = Model { world, step: 0, invalidated: [[0; 4]; 3], sent_at: BTreeMap::new(), waiting: Vec::new() };
        for step in steps.iter().chain(&[Step::Pass(3000)]) {
            model.step += 1;
            model.apply(step);
            model.observe();
        }
        prop_assert!(model.waiting.is_empty());
        prop_assert_eq!(model.world.manager.stats().in_flight, 0);

        // What is left is "not found" and the last error.
        model.world.manager.invalidate(None, None);
        model.world.hear();
        prop_assert!(model.world.table.len() <= 2, "results leak");
    }

    #[test]
    fn the_cache_keeps_exactly_the_most_recently_used(
        capacity in 1..6usize,
        reads in prop::collection::vec((0..4usize, 1..3usize), 1..60),
    ) {
        let mut world = World::new(REMOTE, Settings { max_cache_size: capacity, ..settings() });
        let mut recent = Vec::new();
        for read @ (key, user) in reads {
            let is_hit = matches!(world.read(KEYS[key], USERS[user], Mode::Await), Answer::Ready(_));
            prop_assert_eq!(is_hit, recent.contains(&read));
            world.answer(json!(1));
            recent.retain(|other| *other != read);
            recent.insert(0, read);
            recent.truncate(capacity);
        }
    }
}
