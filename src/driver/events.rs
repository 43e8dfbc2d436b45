//! Runs one event queue.

use std::sync::Arc;

use serde::Deserialize;
use url::Url;

use super::host::Host;
use super::http::{FinishedRequest, Http};
use super::inbox::Waker;
use super::tasks::Tasks;
use crate::events::{Action, Queue, Rejection, Report, Settings};
use crate::model::{Time, WorkId};
use crate::source::Collector;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Config<HostOptions> {
    api_url: Url,
    api_key: String,
    settings: Settings,
    #[serde(flatten)]
    host: HostOptions,
}

enum Message {
    Alarm,
    Reply(WorkId, Result<(), Rejection>),
    FinishedRequest(FinishedRequest),
}

pub struct EventDriver<H: Host> {
    queue: Queue,
    /// Finished requests that the front has not heard of.
    requests: Vec<FinishedRequest>,
    collector: Arc<Collector>,
    http: Arc<Http<H>>,
    tasks: Tasks<H, Message>,
}

impl<H: Host> EventDriver<H> {
    /// The error says which option is wrong.
    pub fn new(config: Config<H::Options>, waker: Waker) -> Result<Self, String> {
        let Config { api_url, api_key, settings, host } = config;
        let tasks = Tasks::new(waker);
        let inbox = tasks.inbox().clone();
        let observe = move |done| inbox.post(Message::FinishedRequest(done));
        Ok(Self {
            queue: Queue::new(settings, H::random()),
            requests: Vec::new(),
            collector: Collector { api_url, api_key }.into(),
            http: Http::new(H::new(host)?, Vec::new(), observe).into(),
            tasks,
        })
    }

    /// Calls the queue with the time, and then does what it asks.
    pub fn call<T>(&mut self, work: impl FnOnce(&mut Queue, Time) -> T) -> T {
        let now = H::now();
        let answer = work(&mut self.queue, now);
        self.run(now);
        answer
    }

    /// Takes in everything that has arrived.
    pub fn wake(&mut self) {
        let now = H::now();
        for message in self.tasks.inbox().take() {
            match message {
                Message::Alarm => self.tasks.alarm_rang(),
                Message::Reply(id, reply) => self.queue.handle_reply(id, reply, now),
                Message::FinishedRequest(finished) => self.requests.push(finished),
            }
        }
        self.queue.handle_timeout(now);
        self.run(now);
    }

    pub fn poll_report(&mut self) -> (Report, Vec<FinishedRequest>) {
        (self.queue.poll_report(), std::mem::take(&mut self.requests))
    }

    fn run(&mut self, now: Time) {
        while let Some(action) = self.queue.poll_action() {
            match action {
                Action::Cancel(id) => self.tasks.cancel(id),
                Action::Send { id, route, body, retry } => {
                    let (http, collector) = (self.http.clone(), self.collector.clone());
                    let request = collector.request(route, body);
                    let send = async move {
                        let response = http.send(&request, retry).await.map_err(Rejection::from);
                        Message::Reply(id, response.and_then(|r| collector.parse(route, &r)))
                    };
                    self.tasks
                        .spawn(id, send, move |failure| Message::Reply(id, Err(failure.into())));
                }
            }
        }
        self.tasks.set_alarm(self.queue.poll_timeout(now), now, Message::Alarm);
    }
}
