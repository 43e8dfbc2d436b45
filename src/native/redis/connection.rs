//! The connection to Redis that all managers of a process share, through outages and failovers.
//!
//! One link carries the commands and the subscription, so that while it lasts no invalidation is
//! being missed.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::join;
use tokio::sync::{broadcast, watch};
use tokio::task::unconstrained;
use tokio::time::{Instant, sleep, timeout_at};

use super::Fault;
use super::backlog::Backlog;
use super::discovery::{Discovery, Primary, RedisOptions};
use super::link::Loss;
use super::scripts::Invalidate;
use crate::driver::lock;
use crate::model::{Code, Failure};
use crate::native::http::Trust;
use crate::native::runtime;

const HEARTBEAT: Duration = Duration::from_secs(1);

#[derive(Clone)]
enum State {
    /// For the first time or after a move, since then. Attempts during an outage are `Down`.
    Connecting(Instant),
    Up(Arc<Primary>),
    Down,
}

#[derive(Clone)]
pub enum Event {
    Message(Arc<[u8]>),
    /// Sent once for each outage.
    Down(Failure),
    /// Messages are heard again, after a time in which some may have been missed.
    Back,
}

pub struct Connection {
    options: RedisOptions,
    trust: Arc<Trust>,
    state: watch::Sender<State>,
    events: broadcast::Sender<Event>,
    backlog: Mutex<Backlog<Invalidate>>,
    /// Memory may hold results whose invalidation nobody was listening for.
    has_gap: AtomicBool,
}

static CONNECTIONS: Mutex<Vec<Arc<Connection>>> = Mutex::new(Vec::new());

impl Connection {
    pub fn open(
        options: &RedisOptions,
        trust: &Arc<Trust>,
    ) -> (Arc<Self>, broadcast::Receiver<Event>) {
        let mut all = lock(&CONNECTIONS);
        if let Some(connection) = all.iter().find(|c| c.options == *options && c.trust == *trust) {
            return (connection.clone(), connection.events.subscribe());
        }
        let (events, receiver) = broadcast::channel(1024);
        let connection = Arc::new(Self {
            options: options.clone(),
            trust: trust.clone(),
            state: watch::Sender::new(State::Connecting(Instant::now())),
            events,
            backlog: Mutex::new(Backlog::new()),
            has_gap: AtomicBool::new(false),
        });
        all.push(connection.clone());
        drop(all);
        let dead = connection.clone();
        let failed = move |_| {
            dead.state.send_replace(State::Down);
            lock(&CONNECTIONS).retain(|other| !Arc::ptr_eq(other, &dead));
        };
        runtime::spawn(connection.clone().supervise(), failed).detach();
        (connection, receiver)
    }

    pub fn is_connecting(&self) -> bool {
        matches!(*self.state.borrow(), State::Connecting(_))
    }

    /// Waits until connecting has taken `limit`. That counts from its start and not from this
    /// call, so that a silent Redis does not hold up one read after another.
    pub async fn wait_to_connect(&self, limit: Duration) {
        let State::Connecting(began) = *self.state.borrow() else { return };
        timeout_at(began + limit, self.settled()).await.unwrap_or_default();
    }

    /// For a read, which goes on without Redis if there is none.
    pub fn primary(&self) -> Option<Arc<Primary>> {
        if let State::Up(primary) = &*self.state.borrow() {
            return Some(primary.clone());
        }
        self.has_gap.store(true, Relaxed);
        None
    }

    /// Sends `exact` now, or as soon as Redis is back. `wide` covers it and any like it.
    pub async fn deliver(&self, exact: Invalidate, wide: Invalidate) {
        lock(&self.backlog).add(exact.clone(), wide, Instant::now());
        let state = self.state.borrow().clone();
        if let State::Up(primary) = state {
            let command = exact.command(|rest| primary.name(rest), &self.options.channel());
            if primary.link.send::<()>(command).await.is_some() {
                return;
            }
            // If the keys have only moved, it is about to be sent again.
            let has_left =
                |state: &State| !matches!(state, State::Up(p) if Arc::ptr_eq(p, &primary));
            drop(self.state.subscribe().wait_for(has_left).await);
        }
        self.settled().await;
    }

    async fn settled(&self) {
        let mut state = self.state.subscribe();
        drop(state.wait_for(|state| !matches!(state, State::Connecting(_))).await);
    }

    /// Keeps the connection up for as long as any manager listens.
    async fn supervise(self: Arc<Self>) {
        let events = self.events.clone();
        let hear = move |text: &[u8]| drop(events.send(Event::Message(text.into())));
        let mut discovery = Discovery::new(self.options.clone(), self.trust.clone(), hear);
        let mut failures = 0u32;
        while self.is_wanted() {
            let loss = match discovery.find_primary().await.map(Arc::new) {
                Ok(primary) => {
                    let loss = tokio::select! {
                        biased;
                        loss = primary.link.ended() => loss,
                        () = discovery.replaced(&primary) => Loss::Moved,
                        served = self.serve(&primary, &mut failures) => match served {
                            Ok(()) => break,
                            Err(fault) => fault.into(),
                        },
                    };
                    primary.link.end(loss.clone());
                    loss
                }
                Err(fault) => fault.into(),
            };
            self.has_gap.store(true, Relaxed);
            let was_up = matches!(*self.state.borrow(), State::Up(_));
            let cause = match &loss {
                Loss::Moved if was_up => {
                    self.state.send_replace(State::Connecting(Instant::now()));
                    continue;
                }
                Loss::Moved => "its primary is changing",
                Loss::Failed(cause) => cause,
            };
            self.state.send_replace(State::Down);
            if failures == 0 {
                let message =
                    format!("Redis is unavailable, so only this process's cache is used: {cause}");
                drop(self.events.send(Event::Down(Failure::new(Code::NetworkError, message))));
            }
            failures += 1;
            sleep(Duration::from_millis(u64::from(failures.min(4)) * fastrand::u64(750..1250)))
                .await;
        }
        self.state.send_replace(State::Down);
    }

    /// Leaves the registry in the same step as finding that it is unused.
    fn is_wanted(self: &Arc<Self>) -> bool {
        let mut all = lock(&CONNECTIONS);
        let wanted = self.events.receiver_count() > 0;
        all.retain(|connection| wanted || !Arc::ptr_eq(connection, self));
        wanted
    }

    /// One link's life. It ends well only when nobody wants it any more.
    async fn serve(
        self: &Arc<Self>,
        primary: &Arc<Primary>,
        failures: &mut u32,
    ) -> Result<(), Fault> {
        let channel = self.options.channel();
        primary.link.exchange(|mut link| async move { link.subscribe(channel).await }).await?;
        let began = Instant::now();
        self.send_backlog(primary, None).await?;
        let go_up = async {
            *failures = 0;
            self.state.send_replace(State::Up(primary.clone()));
            if self.has_gap.swap(false, Relaxed) {
                drop(self.events.send(Event::Back));
            }
        };
        // Those made meanwhile go ahead of every read. To await them first might never end.
        join(unconstrained(self.send_backlog(primary, Some(began))), go_up).await.0?;
        loop {
            sleep(HEARTBEAT).await;
            if !self.is_wanted() {
                return Ok(());
            }
            let asked = Instant::now();
            primary.check().await?;
            lock(&self.backlog).confirm(asked);
        }
    }

    async fn send_backlog(&self, primary: &Primary, since: Option<Instant>) -> Result<(), Fault> {
        let (mut all, channel) = (redis::pipe(), self.options.channel());
        for invalidate in lock(&self.backlog).since(since) {
            all.add_command(invalidate.command(|rest| primary.name(rest), &channel));
        }
        if all.is_empty() {
            return Ok(());
        }
        primary.link.exchange(|mut link| async move { all.exec_async(&mut link).await }).await
    }
}
