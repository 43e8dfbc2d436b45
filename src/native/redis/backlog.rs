//! Invalidations that a new connection must send: those that did not get through, and the latest
//! that did, since a primary that fails may not have passed them on to its successor.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

const MAX_EXACT: usize = 1000;
/// Covers the lag of a replica, and the time that it takes to notice a failover.
const AT_RISK_FOR: Duration = Duration::from_secs(5);

pub struct Backlog<T> {
    /// When each was made, itself, and a wider one that covers it and any like it.
    exact: VecDeque<(Instant, T, T)>,
    /// What stands in for those that found no room.
    wide: Vec<(Instant, T)>,
}

impl<T: PartialEq> Backlog<T> {
    pub fn new() -> Self {
        Self { exact: VecDeque::new(), wide: Vec::new() }
    }

    pub fn add(&mut self, exact: T, wide: T, now: Instant) {
        self.exact.push_back((now, exact, wide));
        if self.exact.len() > MAX_EXACT
            && let Some((made, _, wide)) = self.exact.pop_front()
        {
            self.wide.retain(|(_, other)| *other != wide);
            self.wide.push((made, wide));
        }
    }

    /// The primary has taken all that was made before `at`, and was still the primary.
    pub fn confirm(&mut self, at: Instant) {
        self.exact.retain(|(made, ..)| *made + AT_RISK_FOR > at);
        self.wide.retain(|(made, _)| *made + AT_RISK_FOR > at);
    }

    /// With no time, all of them.
    pub fn since(&self, time: Option<Instant>) -> impl Iterator<Item = &T> {
        let wide = self.wide.iter().map(|(made, wide)| (made, wide));
        let all = wide.chain(self.exact.iter().map(|(made, exact, _)| (made, exact)));
        all.filter(move |(made, _)| Some(**made) >= time).map(|(_, invalidation)| invalidation)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_invalidation_is_kept_until_it_is_safe() {
        let start = Instant::now();
        let at = |seconds| start + Duration::from_secs(seconds);
        let mut backlog = Backlog::new();
        backlog.add("early", "all", at(0));
        backlog.add("late", "all", at(3));
        assert!(backlog.since(Some(at(3))).eq(&["late"]));
        for (seconds, left) in [(4, &["early", "late"][..]), (5, &["late"]), (8, &[])] {
            backlog.confirm(at(seconds));
            assert!(backlog.since(None).eq(left), "at {seconds}");
        }
    }

    #[test]
    fn those_that_find_no_room_are_covered_once_for_each_project() {
        let now = Instant::now();
        let mut backlog = Backlog::new();
        (0..5000).for_each(|user| backlog.add(user, -1 - user % 2, now));
        assert!(backlog.since(None).copied().eq([-1, -2].into_iter().chain(4000..5000)));
        backlog.confirm(now + AT_RISK_FOR);
        assert_eq!(backlog.since(None).count(), 0);
    }
}
