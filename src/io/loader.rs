//! Fetching rule documents and compiling those that changed.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::backup::Backup;
use super::clock;
use super::fleet::MAX_SHARED_DOCUMENT;
use super::net::Http;
use super::runtime::blocking;
use crate::model::{Code, DOCUMENT_TOO_LARGE, Failure, MAX_DOCUMENT_BYTES, Millis};
use crate::rules::{self, Options, RuleSet};
use crate::source::RulesOrigin;

pub enum Origin {
    Text(String),
    File(PathBuf),
    Network(Box<dyn RulesOrigin>),
}

pub struct Loader {
    pub origin: Origin,
    pub options: Options,
    pub backup: Option<Backup>,
}

/// What one load hands to the next. A cancelled load's copy is dropped with it.
#[derive(Clone, Default)]
pub struct Progress {
    /// The ETag, or a file's size and times.
    validator: Option<String>,
    /// The digest of the last document, and what was wrong if it was unusable.
    last: Option<(Vec<u8>, Option<Failure>)>,
    /// The rules in force, whose flags stand in for broken ones.
    pub rules: Option<Arc<RuleSet>>,
    /// Their document as it came, broken flags and all, if it is small enough to share.
    pub document: Option<Arc<[u8]>>,
}

/// New rules, or `None` for unchanged ones.
pub type Outcome = Result<Option<Arc<RuleSet>>, Failure>;

impl Progress {
    fn unchanged(&self) -> Outcome {
        match &self.last {
            Some((_, broken)) => broken.clone().map_or(Ok(None), Err),
            None => Err(Failure::http(304)),
        }
    }
}

impl Loader {
    /// Loads rules that need no network. It blocks.
    pub fn load_local(&self, progress: &mut Progress) -> Outcome {
        match &self.origin {
            Origin::Text(text) => self.compile(text.as_bytes(), None, progress),
            Origin::File(path) => self.load_file(path, progress).map_err(|failure| Failure {
                message: format!("{}: {}", path.display(), failure.message),
                ..failure
            }),
            Origin::Network(_) => Ok(None),
        }
    }

    pub async fn load(
        self: &Arc<Self>,
        http: &Http,
        progress: &mut Progress,
        fresh: bool,
    ) -> Outcome {
        let Origin::Network(origin) = &self.origin else {
            return self.apart(progress, Self::load_local).await;
        };
        let request = |form| origin.request(form).with("if-none-match", progress.validator.clone());
        let response = http.send_either(origin.forms(), request, fresh).await?;
        if response.status == 304 {
            return progress.unchanged();
        }
        if !response.is_success() {
            return Err(response.failure());
        }
        self.adopt(response.body, response.etag, progress).await
    }

    /// Takes a document, from the origin or from the fleet.
    pub async fn adopt(
        self: &Arc<Self>,
        bytes: Vec<u8>,
        etag: Option<String>,
        progress: &mut Progress,
    ) -> Outcome {
        self.apart(progress, move |loader, progress| loader.compile(&bytes, etag, progress)).await
    }

    /// The backup's rules and their age. It blocks.
    pub fn read_backup(&self) -> Result<Option<(Arc<RuleSet>, Millis)>, Failure> {
        let Some(backup) = &self.backup else { return Ok(None) };
        let Some((document, saved_at)) = backup.read()? else { return Ok(None) };
        let rules = rules::compile(&document, &self.options, None)?;
        Ok(Some((rules.into(), clock::now().wall.saturating_sub(saved_at))))
    }

    async fn apart(
        self: &Arc<Self>,
        progress: &mut Progress,
        work: impl FnOnce(&Self, &mut Progress) -> Outcome + Send + 'static,
    ) -> Outcome {
        let (loader, mut copy) = (self.clone(), progress.clone());
        let outcome;
        (outcome, *progress) = blocking(move || (work(&loader, &mut copy), copy)).await?;
        outcome
    }

    fn load_file(&self, path: &Path, progress: &mut Progress) -> Outcome {
        let unreadable =
            |error| Failure::new(Code::InvalidRules, format!("cannot be read: {error}"));
        let metadata = std::fs::metadata(path).map_err(unreadable)?;
        if !metadata.is_file() {
            return Err(unreadable(std::io::Error::other("it is not a regular file")));
        }
        let signature = signature(&metadata);
        if signature.is_some() && signature == progress.validator {
            return progress.unchanged();
        }
        let mut bytes = Vec::new();
        let file = std::fs::File::open(path).map_err(unreadable)?;
        file.take(MAX_DOCUMENT_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
        self.compile(&bytes, signature, progress)
    }

    fn compile(&self, bytes: &[u8], validator: Option<String>, progress: &mut Progress) -> Outcome {
        let digest = ring::digest::digest(&ring::digest::SHA256, bytes).as_ref().to_vec();
        if progress.last.as_ref().is_some_and(|(last, _)| *last == digest) {
            progress.validator = validator.or(progress.validator.take());
            return progress.unchanged();
        }
        let compiled = if bytes.len() > MAX_DOCUMENT_BYTES {
            Err(Failure::new(Code::InvalidRules, DOCUMENT_TOO_LARGE))
        } else {
            let compile =
                |text: String| rules::compile(&text, &self.options, progress.rules.as_deref());
            rules::decode(bytes).and_then(compile).map(Arc::new).map_err(Failure::from)
        };
        progress.validator = validator;
        progress.last = Some((digest, compiled.as_ref().err().cloned()));
        progress.rules = Some(compiled?);
        progress.document = (bytes.len() <= MAX_SHARED_DOCUMENT).then(|| bytes.into());
        Ok(progress.rules.clone())
    }
}

/// What changes when a file does. A file that was just written has none, since a second write
/// within the clock's resolution would look the same.
fn signature(file: &std::fs::Metadata) -> Option<String> {
    let modified = file.modified().ok()?;
    let distance = modified.elapsed().unwrap_or_else(|ahead| ahead.duration());
    #[cfg(unix)]
    let identity = {
        use std::os::unix::fs::MetadataExt;
        (file.ino(), file.ctime(), file.ctime_nsec())
    };
    #[cfg(not(unix))]
    let identity = file.created().ok();
    (distance > Duration::from_secs(2)).then(|| format!("{} {modified:?} {identity:?}", file.len()))
}
