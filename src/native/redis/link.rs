//! One RESP3 socket to one server. An answer that is late does not end it, so a stall loses no
//! message.

use std::pin::pin;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Cmd, FromRedisValue, PushInfo, PushKind, RedisResult, Value};
use tokio::sync::watch;
use tokio::time::{Instant, timeout, timeout_at};

use super::Fault;
use super::address::Address;
use super::pulse::{Monitored, Patience, Pulse};
use crate::driver::lock;
use crate::native::http::Trust;
use crate::native::runtime::{self, Task};

/// A server that outlasts this is down.
const UNTIL_DOWN: Patience =
    Patience { silence: Duration::from_secs(2), limit: Duration::from_secs(10) };
const TOO_SLOW: &str = "it did not answer in time";

/// Why a link ended.
#[derive(Clone)]
pub enum Loss {
    /// Another server has the keys now.
    Moved,
    Failed(Arc<str>),
}

impl From<Fault> for Loss {
    fn from(fault: Fault) -> Self {
        let cause = fault.to_string();
        if moved_to(&fault).is_some() {
            Self::Moved
        } else if cause.contains("unknown command") || cause.contains("resp3 cannot be used") {
            // A server that lacks a command repeats its arguments, of which one is the password.
            let why = "it is older than Redis 6, or a Sentinel and a Redis are mixed up";
            Self::Failed(format!("it lacks a command; {why}").into())
        } else {
            Self::Failed(cause.into())
        }
    }
}

/// The host and port that a cluster's `MOVED` names.
pub fn moved_to(fault: &Fault) -> Option<(&str, u16)> {
    let error = fault.downcast_ref::<redis::RedisError>().filter(|e| e.code() == Some("MOVED"))?;
    let (host, port) = error.redirect_node()?.0.rsplit_once(':')?;
    Some((host, port.parse().ok()?))
}

pub struct Link {
    commands: MultiplexedConnection,
    pulse: Arc<Mutex<Pulse>>,
    /// Answers that reads gave up on, and that have still not come.
    overdue: Arc<AtomicUsize>,
    loss: watch::Sender<Option<Loss>>,
    _socket: Task,
}

/// Keeps the first cause; later ones follow from it.
fn end(loss: &watch::Sender<Option<Loss>>, cause: Loss) {
    loss.send_modify(|loss| {
        loss.get_or_insert(cause);
    });
}

impl Link {
    /// `hear` gets the messages of what is subscribed to later.
    pub async fn open(
        address: &Address,
        trust: &Arc<Trust>,
        hear: impl Fn(&[u8]) + Send + Sync + 'static,
    ) -> Result<Self, Fault> {
        let pushed = move |push: PushInfo| {
            if let (PushKind::Message, Some(Value::BulkString(text))) =
                (push.kind, push.data.get(1))
            {
                hear(text);
            }
            Ok::<(), ()>(())
        };
        let config =
            AsyncConnectionConfig::new().set_response_timeout(None).set_push_sender(pushed);
        let pulse = Arc::new(Mutex::new(Pulse::new(Instant::now())));
        let login = address.login()?;
        let handshake = async {
            let (reader, writer) = tokio::io::split(address.dial(trust).await?);
            let socket = tokio::io::join(Monitored(reader, pulse.clone()), writer);
            Ok::<_, Fault>(MultiplexedConnection::new_with_config(&login, socket, config).await?)
        };
        let (commands, driver) =
            timeout(UNTIL_DOWN.silence, handshake).await.map_err(|_| TOO_SLOW)??;
        let (loss, mut ended) = watch::channel(None);
        let lost = loss.clone();
        // Dropping the driver closes the socket, and fails every command that waits.
        let run = async move {
            tokio::select! {
                () = driver => end(&lost, Loss::Failed("the connection was lost".into())),
                _ = ended.changed() => {}
            }
        };
        let _socket = runtime::spawn(run, drop);
        Ok(Self { commands, pulse, overdue: Arc::default(), loss, _socket })
    }

    pub fn end(&self, cause: Loss) {
        end(&self.loss, cause);
    }

    pub async fn ended(&self) -> Loss {
        let mut loss = self.loss.subscribe();
        let loss = loss.wait_for(Option::is_some).await.ok().and_then(|loss| loss.clone());
        loss.unwrap_or_else(|| Loss::Failed("closed".into()))
    }

    /// Whether a read that can spare `limit` may hope for an answer.
    pub fn is_prompt(&self, limit: Duration) -> bool {
        self.overdue.load(Relaxed) == 0 && lock(&self.pulse).round_trip() < limit
    }

    /// For a read. After an answer that is late, the link is not prompt until that has come.
    pub async fn query<T>(&self, command: Cmd, patience: Patience) -> Option<T>
    where
        T: FromRedisValue + Send + 'static,
    {
        let mut answer = Box::pin(self.send(command));
        if let Some(answer) = self.wait(&mut answer, patience).await {
            return answer;
        }
        let overdue = self.overdue.clone();
        overdue.fetch_add(1, Relaxed);
        let catch_up = async move {
            answer.await;
            overdue.fetch_sub(1, Relaxed);
        };
        runtime::spawn(catch_up, drop).detach();
        None
    }

    /// Waits for as long as the link lasts. An error ends the link.
    pub fn send<T: FromRedisValue>(
        &self,
        command: Cmd,
    ) -> impl Future<Output = Option<T>> + use<T> {
        let (mut commands, loss) = (self.commands.clone(), self.loss.clone());
        async move {
            let answer = command.query_async(&mut commands).await;
            answer.map_err(|error| end(&loss, Fault::from(error).into())).ok()
        }
    }

    /// For setting up and checking the link. `exchange` is one round trip, which is measured.
    pub async fn exchange<T, F: Future<Output = RedisResult<T>>>(
        &self,
        exchange: impl FnOnce(MultiplexedConnection) -> F,
    ) -> Result<T, Fault> {
        let began = Instant::now();
        let answer = self.wait(pin!(exchange(self.commands.clone())), UNTIL_DOWN).await;
        lock(&self.pulse).measure(began.elapsed());
        Ok(answer.ok_or(TOO_SLOW)??)
    }

    pub async fn ask<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, Fault> {
        self.exchange(|mut commands| async move { command.query_async(&mut commands).await }).await
    }

    async fn wait<F: Future + Unpin>(
        &self,
        mut answer: F,
        patience: Patience,
    ) -> Option<F::Output> {
        let sent = Instant::now();
        let deadline = || lock(&self.pulse).deadline(sent, patience);
        loop {
            if let Ok(answer) = timeout_at(deadline(), &mut answer).await {
                return Some(answer);
            }
            // If it was this thread that stalled, answers are waiting in the socket.
            let noticed = Instant::now();
            if let Ok(answer) = timeout(Duration::from_millis(1), &mut answer).await {
                return Some(answer);
            }
            if deadline() <= noticed {
                return None;
            }
        }
    }
}
