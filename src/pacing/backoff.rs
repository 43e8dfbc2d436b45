//! When to leave a failing service alone.

use fastrand::Rng;

use crate::model::{Failure, Millis, Time, WorkId};

const FAILURES_BEFORE_PAUSE: u32 = 5;
pub const MAX_RETRY_AFTER: Millis = 300_000;

/// 1 s doubling to 30 s. Jitter only lengthens a step, and keeps a fleet from moving as one.
pub fn retry_delay(step: u32, random: &mut Rng) -> Millis {
    let base = (1000 << step.min(5)).min(25_000);
    base + random.u64(..=base / 5)
}

#[derive(Clone)]
struct Pause {
    since: Time,
    length: Millis,
    refusal: Failure,
}

impl Pause {
    fn new(since: Time, length: Millis, cause: &Failure) -> Self {
        let message = format!("requests are paused because {}", cause.message);
        Self { since, length, refusal: Failure { message, ..cause.clone() } }
    }

    fn left(&self, now: Time) -> Millis {
        self.length.saturating_sub(now.since(self.since))
    }
}

#[derive(Default)]
pub struct Backoff {
    failures: u32,
    /// Stays until a request succeeds; once its time is up, one probe may pass.
    outage: Option<Pause>,
    probe: Option<WorkId>,
    /// Ends by the clock alone: a success that was already under way does not lift it.
    rate_limit: Option<Pause>,
}

impl Backoff {
    /// Why nothing may be sent now, if so.
    pub fn refusal(&self, now: Time) -> Option<&Failure> {
        let down = self.outage.as_ref().filter(|pause| self.probe.is_some() || pause.left(now) > 0);
        self.rate_limit(now).or(down.map(|pause| &pause.refusal))
    }

    pub fn rate_limit(&self, now: Time) -> Option<&Failure> {
        self.rate_limit.as_ref().filter(|pause| pause.left(now) > 0).map(|pause| &pause.refusal)
    }

    pub fn rate_limit_left(&self, now: Time) -> Millis {
        self.rate_limit.as_ref().map_or(0, |pause| pause.left(now))
    }

    /// Whether failures have begun a pause that no success has ended.
    pub fn is_paused(&self) -> bool {
        self.outage.is_some()
    }

    pub fn is_probe(&self, id: WorkId) -> bool {
        self.probe == Some(id)
    }

    /// Begins a pause of the shortest length.
    pub fn pause_briefly(&mut self, cause: &Failure, now: Time, random: &mut Rng) {
        self.failures = FAILURES_BEFORE_PAUSE;
        self.outage = Some(Pause::new(now, retry_delay(0, random), cause));
    }

    /// Takes over the pause of `other`, if it has one, and goes on from its length.
    pub fn pause_like(&mut self, other: &Self) {
        if other.is_paused() {
            (self.failures, self.outage) = (other.failures, other.outage.clone());
        }
    }

    pub fn left(&self, now: Time) -> Millis {
        let pauses = self.outage.iter().chain(&self.rate_limit);
        pauses.map(|pause| pause.left(now)).max().unwrap_or(0)
    }

    pub fn may_retry(&self, failure: &Failure, now: Time) -> bool {
        failure.retryable && !failure.is_rate_limit() && self.refusal(now).is_none()
    }

    pub fn sending(&mut self, id: WorkId) {
        if self.outage.is_some() {
            self.probe = Some(id);
        }
    }

    /// The work ended, whatever it showed about the service.
    pub fn ended(&mut self, id: WorkId) {
        self.probe.take_if(|probe| *probe == id);
    }

    pub fn succeeded(&mut self) {
        (self.failures, self.outage, self.probe) = (0, None, None);
    }

    pub fn failed(&mut self, id: WorkId, failure: &Failure, now: Time, random: &mut Rng) {
        if failure.is_rate_limit() {
            let length = failure.retry_after.unwrap_or_else(|| retry_delay(self.failures, random));
            self.rate_limited(length, failure, now);
            if failure.retry_after.is_some() {
                return;
            }
        }
        // Requests that were sent before the pause began say nothing new.
        if failure.blames_request() || (self.outage.is_some() && self.probe != Some(id)) {
            return;
        }
        self.failures = self.failures.saturating_add(1);
        if let Some(step) = self.failures.checked_sub(FAILURES_BEFORE_PAUSE) {
            self.outage = Some(Pause::new(now, retry_delay(step, random), failure));
        }
    }

    pub fn rate_limited(&mut self, length: Millis, cause: &Failure, now: Time) {
        let length = length.min(MAX_RETRY_AFTER);
        if self.rate_limit.as_ref().is_none_or(|pause| pause.left(now) < length) {
            self.rate_limit = Some(Pause::new(now, length, cause));
        }
    }
}
