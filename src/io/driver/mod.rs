//! Runs one manager: does what the state machine asks, and feeds it what comes of that.
//!
//! The state machine lives on its JavaScript thread and needs no lock. Tasks on the I/O thread
//! reach it only through the inbox, and end when the driver is dropped.

mod flights;
mod loads;

use std::sync::Arc;

use fnv::FnvHashMap;

use super::backup::Backup;
use super::clock;
use super::config::{Config, Source};
use super::fleet::{Fleet, News, Receipt};
use super::inbox::Bell;
use super::loader::{Loader, Origin, Progress};
use super::net::{Exchange, Http};
use super::runtime::Task;
use super::tasks::Tasks;
use crate::manager::{Action, Capabilities, Loaded, Manager, Polling, Reply, SharedFlags};
use crate::model::WorkId;
use crate::model::{Failure, Millis, Time, UserKey};
use crate::rules::{Options, RuleSet};
use crate::source::{Databuddy, DatabuddyList, Evaluator, Ofrep, RulesUrl};

enum Message {
    TurnEnded,
    Alarm,
    Reply(WorkId, Result<Reply, Failure>),
    Shared {
        id: WorkId,
        shared: SharedFlags,
        last: bool,
        receipt: Option<Receipt>,
    },
    Loaded {
        id: WorkId,
        attempt: u32,
        loaded: Loaded,
        progress: Option<Progress>,
        receipt: Option<Receipt>,
    },
    Standby(Arc<RuleSet>, Millis),
    ChoreEnded(WorkId),
    Warning(Failure),
    Fleet(News),
    Exchange(Exchange),
}

pub struct Driver {
    pub manager: Manager,
    /// Finished requests that the front has not heard of.
    pub exchanges: Vec<Exchange>,

    http: Arc<Http>,
    evaluator: Option<Arc<dyn Evaluator>>,
    loader: Option<Arc<Loader>>,
    progress: Progress,
    fleet: Option<(Arc<Fleet>, Task)>,
    /// For each flight that the fleet's cache has seen, what lets it store its reply there.
    receipts: FnvHashMap<WorkId, Receipt>,
    /// The users that memory may hold, by the digest that the fleet names them with.
    digests: ahash::HashMap<String, UserKey>,
    tasks: Tasks<Message>,
}

impl Driver {
    /// The error says which option is wrong.
    pub fn new(config: Config, user: UserKey, bell: Bell) -> Result<Self, String> {
        let tasks = Tasks::new(bell);
        let post = tasks.inbox.clone();
        let http = Http::new(&config.network, move |done| post.post(Message::Exchange(done)))?;
        let post = tasks.inbox.clone();
        let fleet = Fleet::join(&config, move |news| post.post(Message::Fleet(news)));

        let environment = &config.settings.environment;
        let client_id = match &config.source {
            Source::Databuddy { client_id, .. } => Some(client_id.clone()),
            _ => None,
        };
        let (evaluator, origin) = connect(config.source, environment);
        let capabilities = Capabilities {
            service: evaluator.as_ref().map(|evaluator| evaluator.keys_per_request()),
            rules: origin.as_ref().map(|origin| match origin {
                Origin::Text(_) => Polling::Never,
                Origin::File(_) => Polling::File,
                Origin::Network(_) => Polling::Network,
            }),
            shared_cache: fleet.is_some(),
        };
        let options = Options { environment: environment.clone(), has_server: evaluator.is_some() };
        let backup = config.backup_file.map(|path| Backup::new(path, client_id));
        let mut driver = Self {
            manager: Manager::new(capabilities, config.settings, user, fastrand::u64(..)),
            exchanges: Vec::new(),
            http: http.into(),
            evaluator,
            loader: origin.map(|origin| Loader { origin, options, backup }.into()),
            progress: Progress::default(),
            fleet,
            receipts: FnvHashMap::default(),
            digests: Default::default(),
            tasks,
        };
        if matches!(capabilities.rules, Some(Polling::Never | Polling::File)) {
            driver.load_at_once();
        }
        Ok(driver)
    }

    /// Takes in everything that has arrived. Replies go first, so that one that waited for a
    /// busy event loop still beats its deadline.
    pub fn wake(&mut self) {
        let now = clock::now();
        for message in self.tasks.inbox.take() {
            self.handle(message, now);
        }
        self.manager.handle_timeout(now);
        self.run(now);
    }

    fn handle(&mut self, message: Message, now: Time) {
        match message {
            Message::TurnEnded => self.manager.handle_turn_end(now),
            Message::Alarm => self.tasks.alarm_rang(),
            Message::Reply(id, reply) => self.replied(id, reply, now),
            Message::Shared { id, shared, last, receipt } => {
                if self.tasks.is_running(id) {
                    self.receipts.extend(receipt.map(|receipt| (id, receipt)));
                }
                self.manager.handle_shared(id, shared, last, now);
            }
            Message::Loaded { id, attempt, loaded, progress, receipt } => {
                if self.manager.expects_load(id, attempt) {
                    self.progress = progress.unwrap_or_else(|| self.progress.clone());
                    self.loaded(Some(id), loaded, receipt, now);
                }
            }
            Message::Standby(rules, age) => self.manager.handle_stored_rules(rules, age, now),
            Message::ChoreEnded(id) => self.manager.end_background_task(id),
            Message::Warning(failure) => self.manager.warn(failure),
            Message::Fleet(news) => self.heard(news),
            Message::Exchange(exchange) => self.exchanges.push(exchange),
        }
    }

    /// Does what the state machine now asks. Every call into it must be followed by this.
    pub fn run(&mut self, now: Time) {
        while let Some(action) = self.manager.poll_action() {
            match action {
                // The inbox is read from the event loop, so never in the turn that posts to it.
                // Unlike a timer, this costs no delay and no test framework fakes it.
                Action::EndTurn => self.tasks.inbox.post(Message::TurnEnded),
                Action::Lookup { id, query, fresh_for, lease } => {
                    self.look(id, query, fresh_for, lease)
                }
                Action::Send { id, query, retry } => self.send(id, query, retry),
                Action::Load { id, attempt, forced } => self.load(id, attempt, forced),
                Action::Finish(id) => {
                    self.tasks.cancel(id);
                    self.receipts.remove(&id);
                }
            }
        }
        self.tasks.set_alarm(self.manager.poll_timeout(), now, Message::Alarm);
    }

    /// Starts something that `flush` waits for and no read does. Each is bounded by itself.
    fn chore(
        &mut self,
        id: Option<WorkId>,
        work: impl Future<Output = ()> + Send + 'static,
        now: Time,
    ) {
        let id = self.manager.begin_background_task(id, now);
        let work = async move {
            work.await;
            Message::ChoreEnded(id)
        };
        self.tasks.start(work, move |_| Message::ChoreEnded(id)).detach();
    }
}

/// The service that evaluates and the origin of rules, of which a source has one or both.
fn connect(
    source: Source,
    environment: &Option<String>,
) -> (Option<Arc<dyn Evaluator>>, Option<Origin>) {
    match source {
        Source::Databuddy { api_url, client_id, api_key } => {
            let list = api_key.map(|key| DatabuddyList::new(&api_url, client_id.clone(), key));
            let service = Databuddy::new(&api_url, client_id, environment.clone());
            (Some(Arc::new(service)), list.map(|list| Origin::Network(Box::new(list))))
        }
        Source::OfrepUrl(url) => (Some(Arc::new(Ofrep::new(&url, environment.clone()))), None),
        Source::Flags(text) => (None, Some(Origin::Text(text))),
        Source::FlagsFile(path) => (None, Some(Origin::File(path))),
        Source::FlagsUrl(url) => (None, Some(Origin::Network(Box::new(RulesUrl(url))))),
    }
}
