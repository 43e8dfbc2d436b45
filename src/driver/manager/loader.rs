//! Fetching rule documents, and having those compiled that changed.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use jiff::Timestamp;

use super::backup::Backup;
use super::compiler::{Compiled, Compiler, Document};
use super::send::send_either;
use crate::driver::host::Host;
use crate::driver::http::Http;
use crate::driver::lock;
use crate::manager::Polling;
use crate::model::{Code, Failure, MAX_DOCUMENT_BYTES, Millis, Time};
use crate::rules::{RuleSet, Syntax};
use crate::source::{Request, RulesOrigin, Validator, date_of};

/// A larger document would hold up the shared cache for longer than reads wait for it.
const MAX_SHARED_DOCUMENT: usize = 1 << 20;
/// Hashing this much takes less time than starting a thread for it.
const HASHED_IN_PLACE: usize = 128 << 10;
/// Half a YAML file is often valid, so one that has changed must first be still for this long.
const STILL_FOR: Millis = 100;
/// A second write within the resolution of a file system's clock would look like the first.
const FILE_CLOCK_RESOLUTION: Millis = 2000;
/// For this long, a cache may still answer a poll with what a streamed document has replaced.
const CACHED_FOR: Millis = 300_000;

pub enum Origin {
    Text(String),
    File(PathBuf),
    Network(Box<dyn RulesOrigin>),
}

impl Origin {
    pub fn polling(&self) -> Polling {
        match self {
            Self::Text(_) => Polling::Never,
            Self::File(_) => Polling::File,
            Self::Network(_) => Polling::Network,
        }
    }
}

pub struct Loader<H> {
    http: Arc<Http<H>>,
    origin: Origin,
    compiler: Arc<Compiler>,
    backup: Option<Backup>,
    /// The digest of a changed file, and when it was first seen.
    settling: Mutex<Option<(Vec<u8>, Time)>>,
}

/// What one load hands to the next. A cancelled load's copy is dropped with it.
#[derive(Clone, Default)]
pub struct LoadState {
    validator: Option<Validator>,
    file_version: Option<String>,
    /// The digest of the last document, and what was wrong if it was unusable.
    last: Option<(Vec<u8>, Option<Failure>)>,
    /// The rules in force, whose flags stand in for broken ones.
    rules: Option<Arc<RuleSet>>,
    /// Their document as it came, broken flags and all, if it is small enough to share.
    document: Option<Arc<Document>>,
    has_heard_origin: bool,
    stream: Option<Arc<Request>>,
    /// The date of the last document from the stream, and when it came.
    streamed: Option<(Timestamp, Time)>,
}

/// New rules, or `None` for unchanged ones.
pub type Outcome = Result<Option<Arc<RuleSet>>, Failure>;

/// The backup's rules and their age.
pub type Restored = Result<Option<(Arc<RuleSet>, Millis)>, Failure>;

impl LoadState {
    pub fn has_rules(&self) -> bool {
        self.rules.is_some()
    }

    pub fn start_from(&mut self, backup: Arc<RuleSet>) {
        self.rules = Some(backup);
    }

    pub fn document(&self) -> Option<&[u8]> {
        self.document.as_ref().map(|document| &*document.bytes)
    }

    /// The stream of changes that the origin offers.
    pub fn stream(&self) -> Option<&Request> {
        self.stream.as_deref()
    }

    fn knows(&self, document: &Document) -> bool {
        self.last.as_ref().is_some_and(|(last, _)| *last == document.digest)
    }

    fn unchanged(&self) -> Outcome {
        match &self.last {
            Some((_, broken)) => broken.clone().map_or(Ok(None), Err),
            None => Err(Failure::http(304)),
        }
    }

    fn take(&mut self, document: Arc<Document>, compiled: Compiled) -> Outcome {
        self.last = Some((document.digest.clone(), compiled.as_ref().err().cloned()));
        self.rules = Some(compiled?);
        self.document = (document.bytes.len() <= MAX_SHARED_DOCUMENT).then_some(document);
        Ok(self.rules.clone())
    }
}

impl<H: Host> Loader<H> {
    pub fn new(
        http: Arc<Http<H>>,
        origin: Origin,
        compiler: Compiler,
        backup: Option<Backup>,
    ) -> Self {
        Self { http, origin, compiler: compiler.into(), backup, settling: Mutex::default() }
    }

    pub fn backup(&self) -> Option<&Backup> {
        self.backup.as_ref()
    }

    pub fn compiler(&self) -> &Compiler {
        &self.compiler
    }

    /// Only the origin's own reply says whether it has a stream, so no shared copy will do.
    pub fn must_ask_origin(&self, state: &LoadState) -> bool {
        !state.has_heard_origin && matches!(&self.origin, Origin::Network(o) if o.may_stream())
    }

    /// Loads rules that need no network, on this thread.
    pub fn load_now(&self, state: &mut LoadState) -> Outcome {
        let take = |state: &mut LoadState, document: Document| {
            let compiled = self.compiler.compile_now(&document.bytes, state.rules.as_deref());
            state.take(document.into(), compiled)
        };
        match &self.origin {
            Origin::Text(text) => take(state, Document::new::<H>(text.clone().into())),
            Origin::File(path) => {
                let outcome = read_if_changed::<H>(path, None).and_then(|(version, document)| {
                    state.file_version = version;
                    document.map_or(Ok(None), |document| take(state, document))
                });
                outcome.map_err(|failure| failure.of_file(path))
            }
            Origin::Network(_) => Ok(None),
        }
    }

    pub async fn load(&self, state: &mut LoadState, forced: bool, retry: bool) -> Outcome {
        let origin = match &self.origin {
            Origin::Text(_) => return Ok(None),
            Origin::File(path) => {
                return self.load_file(path, state).await.map_err(|failure| failure.of_file(path));
            }
            Origin::Network(origin) => origin,
        };
        let condition = state.validator.as_mut().and_then(|known| known.next_condition(forced));
        let request = |form| origin.request(form).only_if(condition.clone());
        let response = send_either(&self.http, origin.forms(), request, retry).await?;
        if response.status == 304 {
            return state.unchanged();
        }
        if !response.is_success() {
            return Err(response.failure());
        }
        let validator = Validator::of(&response);
        (state.has_heard_origin, state.stream) = (true, origin.stream(&response).map(Arc::new));
        let outcome = self.take_bytes(response.body, state).await;
        // A document that was passed over must come again, in case it is meant.
        state.validator = validator.filter(|_| is_verdict(&outcome) && state.streamed.is_none());
        outcome
    }

    /// Takes a document, from the origin or from the shared cache.
    pub async fn take_bytes(&self, bytes: Vec<u8>, state: &mut LoadState) -> Outcome {
        state.streamed.take_if(|(_, came)| H::now().since(*came) >= CACHED_FOR);
        let (document, date) = Self::examine(bytes, state.streamed.is_some()).await?;
        if date.zip(state.streamed).is_some_and(|(date, (newest, _))| date < newest) {
            return state.unchanged();
        }
        self.take_document(document, state).await
    }

    pub async fn take_streamed(&self, bytes: Vec<u8>, state: &mut LoadState) -> Outcome {
        let (document, date) = Self::examine(bytes, true).await?;
        let rules = self.take_document(document, state).await?;
        state.streamed = date.map(|date| (date, H::now()));
        Ok(rules)
    }

    async fn examine(
        bytes: Vec<u8>,
        wants_date: bool,
    ) -> Result<(Document, Option<Timestamp>), Failure> {
        let is_small = bytes.len() <= HASHED_IN_PLACE;
        let examine = move || {
            let date = wants_date.then(|| date_of(&bytes)).flatten();
            (Document::new::<H>(bytes), date)
        };
        if is_small { Ok(examine()) } else { H::blocking(examine).await }
    }

    async fn take_document(&self, document: Document, state: &mut LoadState) -> Outcome {
        if state.knows(&document) {
            return state.unchanged();
        }
        let document = Arc::new(document);
        let compiled = self.compiler.compile::<H>(document.clone(), state.rules.clone()).await?;
        state.validator = None;
        state.take(document, compiled)
    }

    async fn load_file(&self, path: &Path, state: &mut LoadState) -> Outcome {
        loop {
            let (path, known) = (path.to_owned(), state.file_version.clone());
            let read = H::blocking(move || read_if_changed::<H>(&path, known)).await?;
            let (version, Some(document)) = read? else { return state.unchanged() };
            if let Some(wait) = self.time_to_settle(&document, state) {
                H::sleep(wait).await;
                continue;
            }
            let outcome = self.take_document(document, state).await;
            state.file_version = version.filter(|_| is_verdict(&outcome));
            return outcome;
        }
    }

    fn time_to_settle(&self, document: &Document, state: &LoadState) -> Option<Millis> {
        let (mut settling, now) = (lock(&self.settling), H::now());
        settling.take_if(|(digest, _)| *digest != document.digest);
        if self.compiler.options().syntax == Syntax::Json || state.knows(document) {
            return None;
        }
        let (_, since) = settling.get_or_insert_with(|| (document.digest.clone(), now));
        STILL_FOR.checked_sub(now.since(*since)).filter(|wait| *wait > 0)
    }

    /// On this thread.
    pub fn restore_now(&self) -> Restored {
        let Some((document, age)) = self.read_backup()? else { return Ok(None) };
        Ok(Some((self.compiler.compile_now(&document.bytes, None)?, age)))
    }

    pub async fn restore(self: &Arc<Self>) -> Restored {
        let loader = self.clone();
        let Some((document, age)) = H::blocking(move || loader.read_backup()).await?? else {
            return Ok(None);
        };
        Ok(Some((self.compiler.compile::<H>(document.into(), None).await??, age)))
    }

    fn read_backup(&self) -> Result<Option<(Document, Millis)>, Failure> {
        let saved = self.backup.as_ref().map(Backup::read::<H>).transpose()?.flatten();
        let age = |saved_at| H::now().wall.saturating_sub(saved_at);
        Ok(saved.map(|(text, saved_at)| (Document::new::<H>(text.into()), age(saved_at))))
    }
}

/// Whether the document was judged, so that the same one need not be read again.
fn is_verdict(outcome: &Outcome) -> bool {
    !matches!(outcome, Err(Failure { code: Code::Internal, .. }))
}

/// The file's version, and its bytes unless that is the `known` one. It blocks.
fn read_if_changed<H: Host>(
    path: &Path,
    known: Option<String>,
) -> Result<(Option<String>, Option<Document>), Failure> {
    let unreadable = |error| Failure::new(Code::InvalidRules, format!("cannot be read: {error}"));
    let version = file_version::<H>(path).map_err(unreadable)?;
    if version.is_some() && version == known {
        return Ok((version, None));
    }
    let bytes = H::read_file(path, MAX_DOCUMENT_BYTES + 1).map_err(unreadable)?;
    Ok((version, Some(Document::new::<H>(bytes))))
}

/// Text that changes when the file does; `None` if only reading it can tell.
fn file_version<H: Host>(path: &Path) -> io::Result<Option<String>> {
    let status = H::file_status(path)?;
    if !status.is_regular {
        return Err(io::Error::other("it is not a regular file"));
    }
    let is_old = |modified: Millis| modified.abs_diff(H::now().wall) > FILE_CLOCK_RESOLUTION;
    Ok(status.modified.is_some_and(is_old).then_some(status.stamp))
}
