//! Runs one event queue, as the driver runs one manager.

use std::sync::Arc;

use serde::Deserialize;
use url::Url;

use super::clock;
use super::inbox::Bell;
use super::net::{Exchange, Http, Network};
use super::tasks::Tasks;
use crate::events::{Action, Queue, Rejection, Settings};
use crate::model::Time;
use crate::model::WorkId;
use crate::source::Collector;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Config {
    api_url: Url,
    api_key: String,
    network: Network,
    settings: Settings,
}

enum Message {
    Alarm,
    Reply(WorkId, Result<(), Rejection>),
    Exchange(Exchange),
}

pub struct Courier {
    pub queue: Queue,
    /// Finished requests that the front has not heard of.
    pub exchanges: Vec<Exchange>,
    collector: Collector,
    http: Arc<Http>,
    tasks: Tasks<Message>,
}

impl Courier {
    /// The error says which option is wrong.
    pub fn new(
        Config { api_url, api_key, network, settings }: Config,
        bell: Bell,
    ) -> Result<Self, String> {
        let tasks = Tasks::new(bell);
        let inbox = tasks.inbox.clone();
        Ok(Self {
            queue: Queue::new(settings, fastrand::u64(..)),
            exchanges: Vec::new(),
            collector: Collector { api_url, api_key },
            http: Http::new(&network, move |done| inbox.post(Message::Exchange(done)))?.into(),
            tasks,
        })
    }

    pub fn wake(&mut self) {
        let now = clock::now();
        for message in self.tasks.inbox.take() {
            match message {
                Message::Alarm => self.tasks.alarm_rang(),
                Message::Reply(id, reply) => self.queue.handle_reply(id, reply, now),
                Message::Exchange(exchange) => self.exchanges.push(exchange),
            }
        }
        self.queue.handle_timeout(now);
        self.run(now);
    }

    /// Does what the queue now asks. Every call into it must be followed by this.
    pub fn run(&mut self, now: Time) {
        while let Some(action) = self.queue.poll_action() {
            match action {
                Action::Cancel(id) => self.tasks.cancel(id),
                Action::Send { id, route, body, retry } => {
                    let (http, request) = (self.http.clone(), self.collector.request(route, body));
                    let send = async move {
                        let response = http.send(&request, retry).await.map_err(Rejection::from);
                        Message::Reply(id, response.and_then(|r| Collector::parse(route, &r)))
                    };
                    self.tasks
                        .spawn(id, send, move |failure| Message::Reply(id, Err(failure.into())));
                }
            }
        }
        self.tasks.set_alarm(self.queue.poll_timeout(now), now, Message::Alarm);
    }
}
