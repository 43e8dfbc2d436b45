//! The last good rules on disk, for a start during an outage.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use super::runtime::lock;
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
    /// One Databuddy project's rules are never used for another.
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
    pub fn save(&self, now: Millis) -> Result<(), Failure> {
        let _writing = lock(&self.writing);
        let Some((rules, failed_before)) = lock(&self.unsaved).take() else { return Ok(()) };
        self.write(rules.text(), now).or_else(|failure| {
            lock(&self.unsaved).get_or_insert((rules, true));
            if failed_before { Ok(()) } else { Err(failure) }
        })
    }

    /// The document and when it was saved; `None` if there is no file yet.
    pub fn read(&self) -> Result<Option<(String, Millis)>, Failure> {
        let bytes = match std::fs::read(&self.path) {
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

    /// Writes beside the file and renames, so that a reader never sees half of it.
    fn write(&self, document: &str, now: Millis) -> Result<(), Failure> {
        // A damaged backup is replaced, but not a document that somebody else wrote.
        let existing = std::fs::read(&self.path).unwrap_or_default();
        let is_ours = memchr::memmem::find(&existing, b"\"halyardBackup\"").is_some();
        if !is_ours && rules::is_document(&existing) {
            return Err(self.failure("written", "another JSON file is in its place"));
        }
        let contents = Contents {
            halyard_backup: VERSION,
            saved_at: now,
            client_id: self.client_id.clone(),
            document: document.into(),
        };
        let draft = self.path.with_extension(format!("{:x}.tmp", fastrand::u64(..)));
        let written =
            write_private(&draft, &contents).and_then(|()| std::fs::rename(&draft, &self.path));
        written.map_err(|error| {
            drop(std::fs::remove_file(&draft));
            self.failure("written", error)
        })
    }

    fn failure(&self, verb: &str, cause: impl std::fmt::Display) -> Failure {
        let message = format!("the backup {} cannot be {verb}: {cause}", self.path.display());
        Failure::new(Code::InvalidRules, message)
    }
}

/// Rules name users, so only the owner may read them.
fn write_private(path: &Path, contents: &Contents) -> io::Result<()> {
    path.parent().map(std::fs::create_dir_all).transpose()?;
    let mut options = std::fs::File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.write(true).create_new(true).open(path)?;
    file.write_all(&serde_json::to_vec(contents)?)?;
    file.sync_all()
}
