//! One manager's compiles: one at a time, and none in vain.
//!
//! A compile cannot be cancelled. If it outlasts its load, the next load finds its result here.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use crate::driver::host::Host;
use crate::driver::inbox::Waker;
use crate::driver::lock;
use crate::model::{Code, DOCUMENT_TOO_LARGE, Failure, MAX_DOCUMENT_BYTES, Millis};
use crate::rules::{self, Options, RuleSet};

/// A first load may compile the backup, the shared cache's copy and the origin's.
const KEPT: usize = 3;
const LOOK_AGAIN_AFTER: Millis = 10;

pub type Compiled = Result<Arc<RuleSet>, Failure>;

/// A document's bytes, with their digest.
pub struct Document {
    pub bytes: Vec<u8>,
    pub digest: Vec<u8>,
}

impl Document {
    /// It takes time in proportion to the bytes.
    pub fn new<H: Host>(bytes: Vec<u8>) -> Self {
        Self { digest: H::digest(&bytes), bytes }
    }
}

pub struct Compiler {
    options: Options,
    is_busy: AtomicBool,
    /// By digest, since the last load that was taken.
    results: Mutex<Vec<(Vec<u8>, Compiled)>>,
    on_done: Waker,
}

/// Frees the compiler, also after a panic.
struct Turn(Arc<Compiler>);

impl Drop for Turn {
    fn drop(&mut self) {
        self.0.is_busy.store(false, Ordering::Release);
    }
}

impl Compiler {
    pub fn new(options: Options, on_done: Waker) -> Self {
        Self { options, is_busy: false.into(), results: Mutex::default(), on_done }
    }

    pub fn options(&self) -> &Options {
        &self.options
    }

    /// On this thread. A broken flag keeps its definition from `previous`.
    pub fn compile_now(&self, bytes: &[u8], previous: Option<&RuleSet>) -> Compiled {
        if bytes.len() > MAX_DOCUMENT_BYTES {
            return Err(Failure::new(Code::InvalidRules, DOCUMENT_TOO_LARGE));
        }
        Ok(rules::compile(&rules::decode(bytes)?, &self.options, previous)?.into())
    }

    pub async fn compile<H: Host>(
        self: &Arc<Self>,
        document: Arc<Document>,
        previous: Option<Arc<RuleSet>>,
    ) -> Result<Compiled, Failure> {
        while self.is_busy.swap(true, Ordering::Acquire) {
            H::sleep(LOOK_AGAIN_AFTER).await;
        }
        let turn = Turn(self.clone());
        if let Some((_, known)) = lock(&self.results).iter().find(|(d, _)| *d == document.digest) {
            return Ok(known.clone());
        }
        H::compute(move || {
            let Turn(compiler) = &turn;
            let compiled = compiler.compile_now(&document.bytes, previous.as_deref());
            let mut results = lock(&compiler.results);
            if results.len() == KEPT {
                drop(results.remove(0));
            }
            results.push((document.digest.clone(), compiled.clone()));
            (compiler.on_done)();
            compiled
        })
        .await
    }

    /// The rules in force have changed, and with them the last good versions.
    pub fn forget(&self) {
        lock(&self.results).clear();
    }
}
