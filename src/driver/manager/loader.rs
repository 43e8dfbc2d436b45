//! Fetching rule documents and compiling those that changed.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::backup::Backup;
use super::send::send_either;
use crate::driver::host::Host;
use crate::driver::maybe_send::MaybeSend;
use crate::manager::Polling;
use crate::model::{Code, DOCUMENT_TOO_LARGE, Failure, MAX_DOCUMENT_BYTES, Millis};
use crate::rules::{self, Options, RuleSet, Syntax};
use crate::source::RulesOrigin;

/// A larger document would hold up the shared cache for longer than reads wait for it.
const MAX_SHARED_DOCUMENT: usize = 1 << 20;

const STILL_FOR: Millis = 100;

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
    host: Arc<H>,
    origin: Origin,
    options: Options,
    backup: Option<Backup>,
}

/// What one load hands to the next. A cancelled load's copy is dropped with it.
#[derive(Clone, Default)]
pub struct LoadState {
    /// The ETag, or a file's version.
    validator: Option<String>,
    /// The digest of the last document, and what was wrong if it was unusable.
    last: Option<(Vec<u8>, Option<Failure>)>,
    /// The rules in force, whose flags stand in for broken ones.
    rules: Option<Arc<RuleSet>>,
    /// Their document as it came, broken flags and all, if it is small enough to share.
    document: Option<Arc<[u8]>>,
}

/// New rules, or `None` for unchanged ones.
pub type Outcome = Result<Option<Arc<RuleSet>>, Failure>;

impl LoadState {
    pub fn has_rules(&self) -> bool {
        self.rules.is_some()
    }

    pub fn start_from(&mut self, backup: Arc<RuleSet>) {
        self.rules = Some(backup);
    }

    pub fn document(&self) -> Option<&[u8]> {
        self.document.as_deref()
    }

    fn unchanged(&self) -> Outcome {
        match &self.last {
            Some((_, broken)) => broken.clone().map_or(Ok(None), Err),
            None => Err(Failure::http(304)),
        }
    }
}

impl<H: Host> Loader<H> {
    pub fn new(host: Arc<H>, origin: Origin, options: Options, backup: Option<Backup>) -> Self {
        Self { host, origin, options, backup }
    }

    pub fn backup(&self) -> Option<&Backup> {
        self.backup.as_ref()
    }

    /// Loads rules that need no network. It blocks.
    pub fn load_local(&self, state: &mut LoadState) -> Outcome {
        match &self.origin {
            Origin::Text(text) => self.compile(text.as_bytes(), None, state),
            Origin::File(path) => {
                self.load_file(path, state).map_err(|failure| failure.of_file(path))
            }
            Origin::Network(_) => Ok(None),
        }
    }

    pub async fn load(self: &Arc<Self>, state: &mut LoadState, retry: bool) -> Outcome {
        let Origin::Network(origin) = &self.origin else {
            self.wait_for_writer(state).await?;
            return self.run_blocking(state, Self::load_local).await;
        };
        let request = |form| origin.request(form).with("if-none-match", state.validator.clone());
        let response = send_either(&*self.host, origin.forms(), request, retry).await?;
        if response.status == 304 {
            return state.unchanged();
        }
        if !response.is_success() {
            return Err(response.failure());
        }
        self.take_document(response.body, response.etag, state).await
    }

    /// Half a YAML file is often valid, so one that has changed must first be still for a moment.
    async fn wait_for_writer(&self, state: &LoadState) -> Result<(), Failure> {
        let (Origin::File(path), Syntax::Yaml | Syntax::Either) =
            (&self.origin, self.options.syntax)
        else {
            return Ok(());
        };
        let mut seen = state.last.as_ref().map(|(digest, _)| digest.clone());
        loop {
            let (path, validator) = (path.clone(), state.validator.clone());
            let digest = H::blocking(move || {
                H::file_version(&path).ok().filter(|v| v.is_none() || *v != validator)?;
                Some(H::digest(&H::read_file(&path, MAX_DOCUMENT_BYTES + 1).ok()?))
            });
            match digest.await? {
                digest @ Some(_) if digest != seen => seen = digest,
                _ => return Ok(()),
            }
            H::sleep(STILL_FOR).await;
        }
    }

    /// Takes a document, from the origin or from the shared cache.
    pub async fn take_document(
        self: &Arc<Self>,
        bytes: Vec<u8>,
        etag: Option<String>,
        state: &mut LoadState,
    ) -> Outcome {
        self.run_blocking(state, move |loader, state| loader.compile(&bytes, etag, state)).await
    }

    /// The backup's rules and their age. It blocks.
    pub fn read_backup(&self) -> Result<Option<(Arc<RuleSet>, Millis)>, Failure> {
        let Some(backup) = &self.backup else { return Ok(None) };
        let Some((document, saved_at)) = backup.read::<H>()? else { return Ok(None) };
        let rules = rules::compile(&document, &self.options, None)?;
        Ok(Some((rules.into(), H::now().wall.saturating_sub(saved_at))))
    }

    async fn run_blocking(
        self: &Arc<Self>,
        state: &mut LoadState,
        work: impl FnOnce(&Self, &mut LoadState) -> Outcome + MaybeSend + 'static,
    ) -> Outcome {
        let (loader, mut copy) = (self.clone(), state.clone());
        let outcome;
        (outcome, *state) = H::blocking(move || (work(&loader, &mut copy), copy)).await?;
        outcome
    }

    fn load_file(&self, path: &Path, state: &mut LoadState) -> Outcome {
        let unreadable =
            |error| Failure::new(Code::InvalidRules, format!("cannot be read: {error}"));
        let version = H::file_version(path).map_err(unreadable)?;
        if version.is_some() && version == state.validator {
            return state.unchanged();
        }
        let bytes = H::read_file(path, MAX_DOCUMENT_BYTES + 1).map_err(unreadable)?;
        self.compile(&bytes, version, state)
    }

    fn compile(&self, bytes: &[u8], validator: Option<String>, state: &mut LoadState) -> Outcome {
        let digest = H::digest(bytes);
        if state.last.as_ref().is_some_and(|(last, _)| *last == digest) {
            state.validator = validator.or(state.validator.take());
            return state.unchanged();
        }
        let compiled = if bytes.len() > MAX_DOCUMENT_BYTES {
            Err(Failure::new(Code::InvalidRules, DOCUMENT_TOO_LARGE))
        } else {
            let compile =
                |text: String| rules::compile(&text, &self.options, state.rules.as_deref());
            rules::decode(bytes).and_then(compile).map(Arc::new).map_err(Failure::from)
        };
        state.validator = validator;
        state.last = Some((digest, compiled.as_ref().err().cloned()));
        state.rules = Some(compiled?);
        state.document = (bytes.len() <= MAX_SHARED_DOCUMENT).then(|| bytes.into());
        Ok(state.rules.clone())
    }
}
