//! Runs one manager.

mod backup;
mod compiler;
mod connect;
mod headers;
mod loader;
mod loads;
mod message;
mod requests;
mod send;
mod stream;
mod traces;

use std::sync::Arc;

use fnv::FnvHashMap;

use super::config::{Config, Source};
use super::host::Host;
use super::http::{FinishedRequest, Http};
use super::inbox::Waker;
use super::maybe_send::MaybeSend;
use super::tasks::Tasks;
use crate::manager::{Action, Capabilities, Manager, Polling, Report};
use crate::model::{Time, UserKey, WorkId};
use crate::rules::Options;
use crate::source::{Evaluator, Unleash};
use backup::Backup;
use compiler::Compiler;
use connect::{Parts, connect};
use headers::{AwaitingHeaders, Call};
use loader::{LoadState, Loader, Origin};
use message::{Message, Permit};
use traces::Trace;

pub struct DriverReport {
    pub report: Report,
    pub requests: Vec<FinishedRequest>,
    pub ended_traces: Vec<WorkId>,
    /// The front is to call the `headers` function, and give this back with what it gives.
    pub headers_call: Option<Call>,
}

pub struct ManagerDriver<H: Host> {
    manager: Manager,
    /// Finished requests that the front has not heard of.
    requests: Vec<FinishedRequest>,
    traces: FnvHashMap<WorkId, Arc<Trace<H>>>,
    ended_traces: Vec<WorkId>,
    http: Arc<Http<H>>,
    evaluator: Option<Arc<dyn Evaluator>>,
    loader: Option<Arc<Loader<H>>>,
    load_state: LoadState,
    stream: Option<H::Task>,
    /// The newest document from the stream, until a load takes it.
    streamed: Option<Vec<u8>>,
    metrics: Option<Unleash>,
    /// `None` unless `headers` is a function.
    awaiting_headers: Option<AwaitingHeaders>,
    shared_cache: Option<Arc<H::SharedCache>>,
    /// Of the requests that the shared cache has seen.
    permits: FnvHashMap<WorkId, Permit<H>>,
    /// The users that memory may hold, by the digest that the shared cache names them with.
    digests: ahash::HashMap<String, UserKey>,
    tasks: Tasks<H, Message<H>>,
}

impl<H: Host> ManagerDriver<H> {
    /// The error says which option is wrong.
    pub fn new(config: Config<H::Options>, user: UserKey, waker: Waker) -> Result<Self, String> {
        let Config { source, backup_file, headers, has_headers_function, hostname, settings, host } =
            config;
        let environment = &settings.environment;
        let tasks = Tasks::new(waker);
        let host = H::new(host)?;
        let shared_cache = source.makes_requests().then(|| {
            let inbox = tasks.inbox().clone();
            let tell = move |event| inbox.post(Message::SharedCache(event));
            host.shared_cache(&source, &headers, environment.as_deref(), tell)
        });
        let shared_cache = shared_cache.flatten().map(Arc::new);
        let inbox = tasks.inbox().clone();
        let observe = move |done| inbox.post(Message::FinishedRequest(done));
        let http = Arc::new(Http::new(host, headers, observe));

        let backup = backup_file.map(|path| Backup::new(path, source.project()));
        let options =
            Options { environment: environment.clone(), hostname, ..source.rules_options() };
        let metrics_interval = match &source {
            Source::Unleash(unleash) => unleash.metrics_interval,
            _ => None,
        };
        let makes_requests = source.makes_requests();
        let Parts { evaluator, origin, metrics } = connect::<H>(source, environment);
        let capabilities = Capabilities {
            service: evaluator.as_ref().map(|evaluator| evaluator.keys_per_request()),
            rules: origin.as_ref().map(Origin::polling),
            shared_cache: shared_cache.is_some(),
            metrics_interval,
        };
        let inbox = tasks.inbox().clone();
        let compiler = Compiler::new(options, Arc::new(move || inbox.post(Message::Compiled)));
        let has_headers_function = has_headers_function && makes_requests;
        let mut driver = Self {
            awaiting_headers: has_headers_function.then(AwaitingHeaders::default),
            manager: Manager::new(capabilities, settings, user, H::random()),
            requests: Vec::new(),
            traces: FnvHashMap::default(),
            ended_traces: Vec::new(),
            evaluator,
            loader: origin.map(|origin| Loader::new(http.clone(), origin, compiler, backup).into()),
            http,
            load_state: LoadState::default(),
            stream: None,
            streamed: None,
            metrics,
            shared_cache,
            permits: FnvHashMap::default(),
            digests: Default::default(),
            tasks,
        };
        if matches!(capabilities.rules, Some(Polling::Never | Polling::File)) {
            driver.load_at_once();
        }
        driver.await_shared_cache();
        Ok(driver)
    }

    /// [`Self::call`] for reads, which seldom leave anything to do. Gives the answer, and whether
    /// work that nobody awaits has begun.
    #[inline]
    pub fn read<T>(&mut self, read: impl FnOnce(&mut Manager, Time) -> T) -> (T, bool) {
        let now = H::now();
        let answer = read(&mut self.manager, now);
        if self.manager.has_actions() {
            self.run(now);
        }
        (answer, self.manager.take_background())
    }

    pub fn manager(&self) -> &Manager {
        &self.manager
    }

    /// Calls the manager with the time, and then does what it asks.
    pub fn call<T>(&mut self, work: impl FnOnce(&mut Manager, Time) -> T) -> T {
        let now = H::now();
        let answer = work(&mut self.manager, now);
        // No read caused it.
        self.manager.take_begun_request();
        self.run(now);
        answer
    }

    /// Carries on the counts of the manager that this one replaces.
    pub fn inherit(&mut self, old: &Self) {
        self.manager.inherit(old.manager.stats());
    }

    /// Takes in everything that has arrived. Replies go first, so that one that waited for a
    /// busy event loop still beats its deadline.
    pub fn wake(&mut self) {
        let now = H::now();
        for message in self.tasks.inbox().take() {
            self.handle(message, now);
        }
        self.manager.handle_timeout(now);
        self.manager.take_begun_request();
        self.run(now);
    }

    pub fn poll_report(&mut self) -> DriverReport {
        DriverReport {
            report: self.manager.poll_report(),
            requests: std::mem::take(&mut self.requests),
            ended_traces: std::mem::take(&mut self.ended_traces),
            headers_call: self.awaiting_headers.as_mut().and_then(AwaitingHeaders::take_wanted),
        }
    }

    fn handle(&mut self, message: Message<H>, now: Time) {
        match message {
            Message::TurnEnded => self.manager.handle_turn_end(now),
            Message::HeadersWanted => {}
            Message::Compiled => self.manager.handle_compiled(now),
            Message::Alarm => self.tasks.alarm_rang(),
            Message::Reply(id, reply) => self.handle_reply(id, reply, now),
            Message::Shared { id, shared, last, permit } => {
                if self.tasks.is_running(id) {
                    self.permits.extend(permit.map(|permit| (id, permit)));
                }
                self.manager.handle_shared(id, shared, last, now);
            }
            Message::Loaded { id, attempt, loaded, state, permit } => {
                if self.manager.expects_load(id, attempt) {
                    if let Some(state) = state {
                        self.load_state = *state;
                    }
                    self.handle_load(Some(id), loaded, permit, now);
                }
            }
            Message::Change(change) => self.handle_change(change, now),
            Message::Reported(id, outcome) => self.manager.handle_reported(id, outcome, now),
            Message::StoredRules(rules, age) => self.manager.handle_stored_rules(rules, age, now),
            Message::BackgroundTaskEnded(id) => self.manager.end_background_task(id),
            Message::Warning(failure) => self.manager.report_failure(failure),
            Message::SharedCache(event) => self.handle_shared_cache_event(event),
            Message::TraceEnded(id) => self.ended_traces.push(id),
            Message::FinishedRequest(finished) => self.requests.push(finished),
        }
    }

    /// Does what the state machine now asks. Every call into it must be followed by this.
    fn run(&mut self, now: Time) {
        while let Some(action) = self.manager.poll_action() {
            match (&action, &mut self.awaiting_headers) {
                (
                    &(Action::Send { id, .. }
                    | Action::Load { id, .. }
                    | Action::Report { id, .. }),
                    Some(awaiting),
                ) => {
                    if awaiting.hold(id, action) {
                        self.tasks.inbox().post(Message::HeadersWanted);
                    }
                }
                _ => self.begin(action),
            }
        }
        self.follow_stream();
        self.tasks.set_alarm(self.manager.poll_timeout(), now, Message::Alarm);
    }

    fn begin(&mut self, action: Action) {
        match action {
            // The inbox is read from the event loop, so never in the turn that posts to it.
            // Unlike a timer, this costs no delay and no test framework fakes it.
            Action::EndTurn => self.tasks.inbox().post(Message::TurnEnded),
            Action::Lookup { id, query, fresh_for, lease } => {
                self.look_up(id, query, fresh_for, lease)
            }
            Action::Send { id, query, retry } => self.send(id, query, retry),
            Action::Load { id, attempt, forced } => self.load(id, attempt, forced),
            Action::Report { id, report } => self.report_usage(id, &report),
            Action::Finish(id) => {
                self.tasks.cancel(id);
                self.permits.remove(&id);
                self.traces.remove(&id);
                self.awaiting_headers.iter_mut().for_each(|awaiting| awaiting.cancel(id));
            }
        }
    }

    /// Starts something that `flush` waits for and no read does. Each is bounded by itself.
    fn background_task(
        &mut self,
        id: Option<WorkId>,
        work: impl Future<Output = ()> + MaybeSend + 'static,
        now: Time,
    ) {
        let id = self.manager.begin_background_task(id, now);
        let work = async move {
            work.await;
            Message::BackgroundTaskEnded(id)
        };
        self.tasks.spawn_detached(work, move |_| Message::BackgroundTaskEnded(id));
    }
}
