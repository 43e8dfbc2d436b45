//! The last good rules on disk, for a start during an outage.

use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use crate::driver::host::Host;
use crate::driver::lock::lock;
use crate::model::{Code, Failure, Millis};
use crate::rules::{self, RuleSet};

/// Every later release must still read this version.
const VERSION: u32 = 1;

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
struct Contents {
    halyard_backup: u32,
    saved_at: Millis,
    client_id: Option<String>,
    document: String,
}

pub struct Backup {
    path: PathBuf,
    /// One project's rules are never used for another.
    client_id: Option<String>,
    /// The newest rules until they are on disk, and whether writing them has failed before.
    unsaved: Mutex<Option<(Arc<RuleSet>, bool)>>,
    /// Held through a write, so that a slow one cannot land on top of a newer one.
    writing: Mutex<()>,
}

impl Backup {
    pub fn new(path: PathBuf, client_id: Option<String>) -> Self {
        Self { path, client_id, unsaved: Mutex::default(), writing: Mutex::default() }
    }

    /// Takes rules that changed, and says whether there is anything to save.
    pub fn offer(&self, changed: Option<Arc<RuleSet>>) -> bool {
        let mut unsaved = lock(&self.unsaved);
        *unsaved = changed.map(|rules| (rules, false)).or(unsaved.take());
        unsaved.is_some()
    }

    /// It blocks. Rules that fail are kept for the next call, and reported once.
    pub fn save<H: Host>(&self, now: Millis) -> Result<(), Failure> {
        let _writing = lock(&self.writing);
        let Some((rules, failed_before)) = lock(&self.unsaved).take() else { return Ok(()) };
        self.write::<H>(rules.text(), now).or_else(|failure| {
            lock(&self.unsaved).get_or_insert((rules, true));
            if failed_before { Ok(()) } else { Err(failure) }
        })
    }

    /// The document and when it was saved; `None` if there is no file yet.
    pub fn read<H: Host>(&self) -> Result<Option<(String, Millis)>, Failure> {
        let bytes = match H::read_file(&self.path, usize::MAX) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            bytes => bytes.map_err(|error| self.failure("read", error))?,
        };
        match serde_json::from_slice::<Contents>(&bytes) {
            Ok(saved) if saved.halyard_backup != VERSION => {
                Err(self.failure("used", "a newer release wrote it"))
            }
            Ok(saved) if saved.client_id != self.client_id => {
                Err(self.failure("used", "it belongs to another source"))
            }
            Ok(saved) => Ok(Some((saved.document, saved.saved_at))),
            Err(_) => Err(self.failure("used", "it is not a Halyard backup")),
        }
    }

    fn write<H: Host>(&self, document: &str, now: Millis) -> Result<(), Failure> {
        // A damaged backup is replaced, but not a document that somebody else wrote.
        let existing = H::read_file(&self.path, usize::MAX).unwrap_or_default();
        let is_ours = memchr::memmem::find(&existing, b"\"halyardBackup\"").is_some();
        if !is_ours && rules::is_document(&existing) {
            return Err(
                self.failure("written", "another JSON file, or a YAML one, is in its place")
            );
        }
        let contents = Contents {
            halyard_backup: VERSION,
            saved_at: now,
            client_id: self.client_id.clone(),
            document: document.into(),
        };
        let bytes = serde_json::to_vec(&contents).map_err(io::Error::from);
        let written = bytes.and_then(|bytes| H::replace_file(&self.path, &bytes));
        written.map_err(|error| self.failure("written", error))
    }

    fn failure(&self, verb: &str, cause: impl std::fmt::Display) -> Failure {
        let message = format!("the backup {} cannot be {verb}: {cause}", self.path.display());
        Failure::new(Code::InvalidRules, message)
    }
}
