//! Filling requests, and what their replies mean.

use super::retries::{Batch, Retries};
use super::{Action, Event, Problem, Queue, Rejection, Route, Serial};
use crate::model::{Failure, Millis, Time, WorkId};
use crate::pacing::Backoff;

const MAX_CONCURRENT_REQUESTS: usize = 8;
/// Retries that hang must leave room for new events.
const MAX_CONCURRENT_RETRIES: usize = 4;

/// The collector's limits for one request. It counts characters, which are never more than bytes.
const MAX_EVENTS: usize = 100;
const MAX_REQUEST_BYTES: usize = 1_000_000;

/// First attempts and retries back off apart, so events that keep failing never pause new ones.
#[derive(Default)]
pub struct Lane {
    pub backoff: Backoff,
    in_flight: usize,
}

pub struct Request {
    batch: Batch,
    is_retry: bool,
}

/// What one request holds so far.
#[derive(Default)]
struct Load {
    count: usize,
    bytes: usize,
    is_closed: bool,
}

impl Load {
    /// Adds events, and says whether they all fit. The first always does.
    fn add<'a>(&mut self, events: impl IntoIterator<Item = &'a Event>) -> bool {
        for event in events {
            self.count += 1;
            self.bytes += event.json.len() + ",".len();
            self.is_closed |= event.route != Route::Events;
        }
        self.count <= 1
            || (!self.is_closed && self.count <= MAX_EVENTS && self.bytes < MAX_REQUEST_BYTES)
    }
}

impl Queue {
    pub fn poll_timeout(&self, now: Time) -> Option<Millis> {
        let resume = |lane: &Lane, has_work: bool| {
            let left = lane.backoff.left(now);
            (has_work && left > 0).then_some(now.mono + left)
        };
        let times = [
            self.gathering_until,
            self.request_deadlines.next(),
            self.retries.next_due(),
            self.waiters.next_deadline(),
            resume(&self.first_lane, !self.ready.is_empty()),
            resume(&self.retry_lane, self.retries.has_ready()),
        ];
        times.into_iter().flatten().min()
    }

    pub fn handle_timeout(&mut self, now: Time) {
        while let Some(id) = self.request_deadlines.take_due(now) {
            self.end_attempt(id, Err(Failure::timeout(self.settings.request_timeout).into()), now);
        }
        if self.gathering_until.is_some_and(|due| due <= now.mono) {
            self.end_gathering();
        }
        self.retries.handle_timeout(now);
        self.expire_waiters(now);
        self.send_ready(now);
    }

    pub fn handle_reply(&mut self, id: WorkId, reply: Result<(), Rejection>, now: Time) {
        self.end_attempt(id, reply, now);
        self.send_ready(now);
    }

    /// Gives up every pending event, and reports them lost.
    pub fn abandon(&mut self) {
        let cause = self.last_problem.as_ref().map(|last| format!(" ({})", last.error));
        let error = format!("the client stopped before delivery{}", cause.unwrap_or_default());
        self.end_gathering();
        let all: Vec<_> = self.events.keys().copied().collect();
        self.give_up(&all, Problem::new("CLOSED", error, false));
        self.retries = Retries::default();
    }

    /// Loses events wherever they are, and cancels the requests that held nothing else.
    pub(super) fn give_up(&mut self, events: &[Serial], problem: Problem) {
        self.lose(events, problem);
        let is_empty = |request: &Request| {
            !request.batch.events.iter().any(|serial| self.events.contains_key(serial))
        };
        let empty = self.requests.iter().filter(|(_, request)| is_empty(request));
        for id in empty.map(|(id, _)| *id).collect::<Vec<_>>() {
            self.end_request(id);
        }
    }

    pub(super) fn send_ready(&mut self, now: Time) {
        while self.requests.len() < MAX_CONCURRENT_REQUESTS {
            let may_send = !self.ready.is_empty() && self.first_lane.backoff.refusal(now).is_none();
            let most_retries = if self.retries.is_searching() { 1 } else { MAX_CONCURRENT_RETRIES };
            let may_retry = self.retries.has_ready()
                && self.retry_lane.in_flight < most_retries
                && self.retry_lane.backoff.refusal(now).is_none();
            // New events go first, but leave retries one place: a flush may wait for those alone.
            let is_retry = may_retry && (!may_send || self.retry_lane.in_flight == 0);
            let mut load = Load::default();
            let mut fit =
                |more: &[Serial]| load.add(more.iter().filter_map(|one| self.events.get(one)));
            let batch = if is_retry {
                self.retries.take(fit)
            } else {
                let fitting = self.ready.iter().copied().take_while(|serial| fit(&[*serial]));
                may_send.then(|| Batch::of(fitting.collect()))
            };
            let Some(batch) = batch else { return };
            self.start_request(batch, is_retry, now);
        }
    }

    fn lane(&mut self, is_retry: bool) -> &mut Lane {
        if is_retry { &mut self.retry_lane } else { &mut self.first_lane }
    }

    fn start_request(&mut self, mut batch: Batch, is_retry: bool, now: Time) {
        batch.events.retain(|serial| self.events.contains_key(serial));
        batch.events.iter().for_each(|serial| _ = self.ready.remove(serial));
        let events: Vec<_> = batch.events.iter().filter_map(|one| self.events.get(one)).collect();
        let Some(route) = events.first().map(|event| event.route) else { return };
        batch.is_identity = route == Route::Identify;
        let json = events.iter().map(|event| event.json.as_str()).collect::<Vec<_>>().join(",");
        let body = if route == Route::Events { format!("[{json}]") } else { json };
        self.last_request += 1;
        let id = self.last_request;
        let lane = self.lane(is_retry);
        lane.in_flight += 1;
        lane.backoff.sending(id);
        self.requests.insert(id, Request { batch, is_retry });
        self.request_deadlines.set(id, now.mono + self.settings.request_timeout);
        self.actions.push_back(Action::Send { id, route, body, retry: is_retry });
    }

    fn end_request(&mut self, id: WorkId) -> Option<Batch> {
        let Request { mut batch, is_retry } = self.requests.remove(&id)?;
        let lane = self.lane(is_retry);
        lane.in_flight -= 1;
        lane.backoff.ended(id);
        self.request_deadlines.clear(id);
        self.actions.push_back(Action::Cancel(id));
        batch.events.retain(|serial| self.events.contains_key(serial));
        Some(batch)
    }

    fn end_attempt(&mut self, id: WorkId, reply: Result<(), Rejection>, now: Time) {
        let Some(request) = self.requests.get(&id) else { return };
        for (lane, is_retry) in [(&mut self.first_lane, false), (&mut self.retry_lane, true)] {
            match reply.as_ref().map_err(|rejection| &rejection.failure) {
                Ok(()) => lane.backoff.succeeded(),
                Err(failure) => {
                    let concerns_lane = is_retry == request.is_retry || failure.is_rate_limit();
                    let is_search = self.retries.is_search(&request.batch, failure.status);
                    if failure.retryable && concerns_lane && !is_search {
                        lane.backoff.failed(id, failure, now, &mut self.random);
                    }
                }
            }
        }
        let Some(batch) = self.end_request(id) else { return };
        match reply {
            Ok(()) => {
                self.last_problem = None;
                self.retries.delivered(&batch);
                self.finish(&batch.events, None);
            }
            Err(rejection) if rejection.failure.retryable => self.retry(batch, rejection, now),
            Err(rejection) => self.refused(batch.events, rejection),
        }
    }

    fn retry(&mut self, batch: Batch, rejection: Rejection, now: Time) {
        let is_rate_limit = rejection.failure.is_rate_limit();
        let problem = self.last_problem.insert(rejection.into()).clone();
        if self.scout.is_some_and(|scout| batch.events == [scout]) {
            return self.lose(&batch.events, self.queue_full());
        }
        if is_rate_limit {
            self.retries.postpone(batch);
        } else if let Some(hopeless) =
            self.retries.failed(batch, problem.status_code, now, &mut self.random)
        {
            let error = format!("it kept failing while others were accepted ({})", problem.error);
            return self.lose(&hopeless.events, Problem { error, retryable: false, ..problem });
        }
        self.report.delayed.push(problem);
    }

    /// The collector refuses a whole request over one event, or one website that the key lacks.
    fn refused(&mut self, events: Vec<Serial>, rejection: Rejection) {
        let website = |serial: &Serial| self.events.get(serial).map(|event| &event.website);
        let (some, others): (Vec<_>, Vec<_>) = if rejection.failure.blames_request() {
            let (some, others) = events.split_at(events.len() / 2);
            (some.into(), others.into())
        } else if matches!(rejection.failure.status, Some(403 | 404)) {
            events.iter().partition(|serial| website(serial) == events.first().and_then(website))
        } else {
            Default::default()
        };
        if some.is_empty() || others.is_empty() {
            return self.lose(&events, rejection.into());
        }
        self.retries.isolate(some);
        self.retries.isolate(others);
    }

    fn lose(&mut self, events: &[Serial], problem: Problem) {
        self.finish(events, Some(&problem));
        self.report.lost.extend((!events.is_empty()).then_some((events.len(), problem)));
    }

    /// Removes events: delivered, or lost to `problem`.
    fn finish(&mut self, events: &[Serial], problem: Option<&Problem>) {
        for serial in events {
            let Some(event) = self.events.remove(serial) else { continue };
            self.ready.remove(serial);
            self.scout.take_if(|scout| scout == serial);
            event.given_id.into_iter().for_each(|id| self.dedup.end(id, problem.is_none()));
            self.waiters.event_ended(*serial, problem);
        }
        self.waiters.release(self.events.keys().next().copied(), self.has_room());
    }

    fn expire_waiters(&mut self, now: Time) {
        while let Some(id) = self.waiters.take_due(now) {
            let timeout =
                || Rejection::from(Failure::timeout(self.settings.request_timeout)).into();
            let problem = self.last_problem.clone().unwrap_or_else(timeout);
            if let Some(own) = self.waiters.expire(id, &problem) {
                let left: Vec<_> = self.events.range(own).map(|(serial, _)| *serial).collect();
                self.give_up(&left, problem);
            }
        }
    }
}
