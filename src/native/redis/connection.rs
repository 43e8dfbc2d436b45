//! The connection to one Redis, which all managers of a process share.
//!
//! One RESP3 connection carries the commands and the subscription, so that while commands work no
//! invalidation is being missed.

use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::FutureExt;
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Cmd, FromRedisValue, IntoConnectionInfo, PushInfo, PushKind};
use serde::Deserialize;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::{broadcast, watch};
use tokio::time::{Instant, sleep, timeout, timeout_at};
use url::Url;

use super::scripts::{Lua, SOURCES};
use crate::driver::lock;
use crate::model::{Code, Failure};
use crate::native::http::Trust;
use crate::native::runtime;

/// What one command may add to a miss. With the timer's slack it stays under 50 ms.
const COMMAND_TIMEOUT: Duration = Duration::from_millis(40);
/// For what no read waits for.
pub const BACKGROUND_TIMEOUT: Duration = Duration::from_secs(2);
const HEARTBEAT: Duration = Duration::from_secs(1);
const TOO_SLOW: &str = "it did not answer in time";
const MAX_UNDELIVERED: usize = 1000;

type Fault = Box<dyn std::error::Error + Send + Sync>;

#[derive(Clone, PartialEq, Eq, Deserialize)]
pub struct RedisOptions {
    url: Url,
    prefix: String,
}

#[derive(Clone)]
enum State {
    Connecting,
    Up(MultiplexedConnection),
    Down(Arc<str>),
}

#[derive(Clone)]
pub enum Event {
    Message(Arc<[u8]>),
    /// Sent once for each outage.
    Down(Failure),
    Back,
}

pub struct Connection {
    options: RedisOptions,
    trust: Arc<Trust>,
    state: watch::Sender<State>,
    events: broadcast::Sender<Event>,
    /// Invalidations that did not get through. They go first when Redis is back.
    undelivered: Mutex<Vec<Cmd>>,
    answered: Mutex<Instant>,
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
            state: watch::Sender::new(State::Connecting),
            events,
            undelivered: Mutex::default(),
            answered: Mutex::new(Instant::now()),
        });
        all.push(connection.clone());
        drop(all);
        let dead = connection.clone();
        let failed = move |failure: Failure| {
            dead.state.send_replace(State::Down(failure.message.into()));
            lock(&CONNECTIONS).retain(|other| !Arc::ptr_eq(other, &dead));
        };
        runtime::spawn(connection.clone().supervise(), failed).detach();
        (connection, receiver)
    }

    /// A name under the prefix and the format's version.
    pub fn name(&self, rest: &str) -> String {
        format!("{}:v1:{rest}", self.options.prefix)
    }

    pub fn channel(&self) -> String {
        self.name("invalidations")
    }

    /// `None` if Redis gave no answer in time; it is then left alone until it is well again.
    ///
    /// The timeout runs from its last answer to any command, since in a burst ours waits behind our
    /// own others while Redis is well. `limit` ends the wait for one that is merely too slow.
    pub async fn query<T: FromRedisValue>(&self, command: &Cmd, limit: Duration) -> Option<T> {
        let mut since = Instant::now();
        let give_up = since + limit;
        let was_up = matches!(*self.state.borrow(), State::Up(_));
        let mut connection = timeout(COMMAND_TIMEOUT, self.when_up()).await.ok()??;
        let mut answer = pin!(command.query_async(&mut connection));
        loop {
            match timeout_at(since + COMMAND_TIMEOUT, &mut answer).await {
                Ok(Ok(answer)) => {
                    *lock(&self.answered) = Instant::now();
                    return Some(answer);
                }
                Ok(Err(error)) => {
                    self.fail(&error.to_string());
                    return None;
                }
                // If it was this thread that stalled, answers are waiting in the socket.
                Err(_) => sleep(Duration::from_millis(1)).await,
            }
            let answered = *lock(&self.answered);
            if answered <= since || answered >= give_up {
                let late = answer.now_or_never().and_then(Result::ok);
                if late.is_none() && was_up {
                    self.fail(TOO_SLOW);
                }
                return late;
            }
            since = answered;
        }
    }

    /// Sends `command` now, or as soon as Redis is back. `instead` covers it and any like it.
    pub async fn deliver(&self, command: Cmd, instead: Cmd) {
        let is_up = matches!(*self.state.borrow(), State::Up(_));
        if is_up && self.query::<()>(&command, BACKGROUND_TIMEOUT).await.is_some() {
            return;
        }
        {
            let mut undelivered = lock(&self.undelivered);
            let command = if undelivered.len() < MAX_UNDELIVERED { command } else { instead };
            let packed = command.get_packed_command();
            if undelivered.len() < MAX_UNDELIVERED
                || !undelivered[MAX_UNDELIVERED..].iter().any(|c| c.get_packed_command() == packed)
            {
                undelivered.push(command);
            }
        }
        self.when_up().await;
    }

    async fn when_up(&self) -> Option<MultiplexedConnection> {
        let mut state = self.state.subscribe();
        match &*state.wait_for(|state| !matches!(state, State::Connecting)).await.ok()? {
            State::Up(connection) => Some(connection.clone()),
            _ => None,
        }
    }

    fn fail(&self, cause: &str) {
        self.state.send_if_modified(|state| {
            let was_up = matches!(state, State::Up(_));
            if was_up {
                *state = State::Down(cause.into());
            }
            was_up
        });
    }

    /// Keeps the connection up for as long as any manager listens.
    async fn supervise(self: Arc<Self>) {
        let mut failures = 0u32;
        while self.is_wanted() {
            let Err(cause) = self.serve(&mut failures).await else { break };
            // A server that lacks a command repeats its arguments, of which one is the password.
            let cause = cause.to_string();
            let is_old =
                cause.contains("unknown command") || cause.contains("resp3 cannot be used");
            let cause =
                if is_old { "it lacks a command; Redis 6 or later is needed" } else { &cause };
            self.state.send_replace(State::Down(cause.into()));
            if failures == 0 {
                let message = format!("Redis is unavailable, so this process works alone: {cause}");
                drop(self.events.send(Event::Down(Failure::new(Code::NetworkError, message))));
            }
            failures += 1;
            sleep(Duration::from_millis(u64::from(failures.min(4)) * fastrand::u64(750..1250)))
                .await;
        }
        self.state.send_replace(State::Down("closed".into()));
    }

    /// Leaves the registry in the same step as finding that it is unused.
    fn is_wanted(self: &Arc<Self>) -> bool {
        let mut all = lock(&CONNECTIONS);
        let wanted = self.events.receiver_count() > 0;
        all.retain(|connection| wanted || !Arc::ptr_eq(connection, self));
        wanted
    }

    /// One connection's life. It ends well only when nobody wants it any more.
    async fn serve(self: &Arc<Self>, failures: &mut u32) -> Result<(), Fault> {
        let (mut connection, _socket) = timeout(BACKGROUND_TIMEOUT, self.connect()).await??;
        while let Some(command) = { lock(&self.undelivered).last().cloned() } {
            let before = lock(&self.undelivered).len();
            timeout(BACKGROUND_TIMEOUT, command.exec_async(&mut connection)).await??;
            lock(&self.undelivered).remove(before - 1);
        }
        self.state.send_replace(State::Up(connection.clone()));
        if std::mem::take(failures) > 0 {
            drop(self.events.send(Event::Back));
        }
        let mut state = self.state.subscribe();
        loop {
            let down = state.wait_for(|state| matches!(state, State::Down(_)));
            if let Ok(Ok(State::Down(cause))) =
                timeout(HEARTBEAT, down).await.map(|s| s.map(|s| s.clone()))
            {
                return Err((*cause).into());
            }
            if !self.is_wanted() {
                return Ok(());
            }
            timeout(BACKGROUND_TIMEOUT, redis::cmd("PING").exec_async(&mut connection)).await??;
        }
    }

    async fn connect(self: &Arc<Self>) -> Result<(MultiplexedConnection, runtime::Task), Fault> {
        let url = &self.options.url;
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']).to_owned();
        let socket = tokio::net::TcpStream::connect((&*host, url.port().unwrap_or(6379))).await?;
        socket.set_nodelay(true)?;
        let (mut connection, task) = if url.scheme() == "rediss" {
            // Our own TLS, so that Redis is trusted by the same roots as the service.
            let tls = tokio_rustls::TlsConnector::from(Arc::new(self.trust.config()?));
            self.handshake(tls.connect(host.try_into()?, socket).await?).await?
        } else {
            self.handshake(socket).await?
        };
        let mut setup = redis::pipe();
        for source in SOURCES {
            setup.cmd("SCRIPT").arg("LOAD").arg(source);
        }
        setup.exec_async(&mut connection).await?;
        self.probe(&mut connection).await?;
        connection.subscribe(self.channel()).await?;
        Ok((connection, task))
    }

    /// Makes a lookup as a read would. A Redis that is full, read-only, too far or too strict must
    /// stay down, since each return has every manager refresh its memory.
    async fn probe(&self, connection: &mut MultiplexedConnection) -> Result<(), Fault> {
        let mut lookup = Lua::Lookup
            .call(&["marks", "user", "lease"].map(|name| self.name(&format!("probe:{name}"))));
        lookup.arg(1).arg(1).arg("probe").arg(1000);
        for _ in 0..5 {
            let began = Instant::now();
            lookup.exec_async(connection).await?;
            if began.elapsed() < COMMAND_TIMEOUT {
                return Ok(());
            }
        }
        Err(TOO_SLOW.into())
    }

    async fn handshake(
        self: &Arc<Self>,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    ) -> Result<(MultiplexedConnection, runtime::Task), Fault> {
        let mut url = self.options.url.clone();
        url.set_scheme("redis").map_err(|()| "the URL is not a Redis URL")?;
        url.set_query(Some("protocol=resp3"));
        let this = self.clone();
        let pushed = move |push: PushInfo| {
            match (push.kind, push.data.get(1)) {
                (PushKind::Message, Some(redis::Value::BulkString(message))) => {
                    drop(this.events.send(Event::Message(message[..].into())));
                }
                (PushKind::Disconnection, _) => this.fail("the connection was lost"),
                _ => {}
            }
            Ok::<(), ()>(())
        };
        let config =
            AsyncConnectionConfig::new().set_response_timeout(None).set_push_sender(pushed);
        let info = url.as_str().into_connection_info()?;
        let (connection, driver) =
            MultiplexedConnection::new_with_config(info.redis_settings(), stream, config).await?;
        Ok((connection, runtime::spawn(driver, drop)))
    }
}
