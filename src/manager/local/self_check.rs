//! Checking local evaluation against the server, whose logic may change under us.

use std::collections::{BTreeMap, BTreeSet};

use ahash::HashMap;

use super::loaded_rules::LoadedRules;
use super::snapshot::Occasion;
use crate::manager::context::Context;
use crate::manager::messages::ReplyFlags;
use crate::manager::outbox::{ErrorOf, Outbox};
use crate::model::{Code, Failure, FlagResult, Key, Time, UserKey};
use crate::rules::Verdict;

/// A flag that disagreed with the server.
struct Mismatch {
    /// Only agreement for this user clears it, since most users agree by chance.
    user: UserKey,
    definition: String,
    /// It disagreed twice with the same definition, so a late list does not explain it.
    confirmed: bool,
}

#[derive(Default)]
pub struct SelfCheck {
    recent_user: Option<UserKey>,
    /// A read has been asked for its whole user in this round.
    has_asked: bool,
    mismatches: BTreeMap<Key, Mismatch>,
    rounds: usize,
}

impl SelfCheck {
    #[inline]
    pub fn saw(&mut self, user: &[u8]) {
        if self.recent_user.is_none() {
            self.recent_user = UserKey::parse(user);
        }
    }

    /// Whether a read that has only a part of its user should bring the whole one. It says so once
    /// in a round, so that a user who cannot be copied whole is still answered.
    #[inline]
    pub fn wants_user(&mut self) -> bool {
        self.recent_user.is_none() && !std::mem::replace(&mut self.has_asked, true)
    }

    /// The flags that the server must evaluate.
    pub fn failed(&self) -> BTreeSet<Key> {
        let confirmed = self.mismatches.iter().filter(|(_, mismatch)| mismatch.confirmed);
        confirmed.map(|(key, _)| key.clone()).collect()
    }

    /// Settles a first disagreement first; else takes turns between old ones and a new user.
    pub fn next_user(&mut self) -> Option<UserKey> {
        (self.rounds, self.has_asked) = (self.rounds + 1, false);
        let recent = self.recent_user.take();
        if let Some(unconfirmed) = self.mismatches.values().find(|mismatch| !mismatch.confirmed) {
            return Some(unconfirmed.user.clone());
        }
        let turn = (self.rounds / 2).checked_rem(self.mismatches.len());
        let old = turn.and_then(|turn| self.mismatches.values().nth(turn));
        let old = old.map(|mismatch| mismatch.user.clone());
        if self.rounds.is_multiple_of(2) { old.or(recent) } else { recent.or(old) }
    }

    pub fn compare(
        &mut self,
        cx: &mut Context,
        rules: &LoadedRules,
        user: &UserKey,
        flags: &ReplyFlags,
        now: Time,
    ) {
        let theirs: HashMap<_, _> = flags.iter().map(|(key, outcome)| (key, outcome)).collect();
        let keys = rules.keys().iter().chain(theirs.keys().copied()).chain(self.mismatches.keys());
        let mut keys: Vec<_> = keys.cloned().collect();
        keys.sort();
        keys.dedup();

        for key in keys {
            let ours = match rules.snapshot().evaluate(
                key.as_bytes(),
                &user.user(),
                Occasion::Inspection(now.wall),
                &mut (),
            ) {
                Verdict::Result(at) => rules.result(at),
                Verdict::NotFound => Some(FlagResult::not_found()),
                Verdict::Unlisted | Verdict::Remote => None,
            };
            let agrees = match (ours, theirs.get(&key)) {
                (None, _) => {
                    self.mismatches.remove(&key);
                    continue;
                }
                (_, Some(Err(_))) => continue,
                (Some(ours), Some(Ok(theirs))) => ours.agrees_with(theirs),
                (Some(ours), None) => ours.is_not_found(),
            };
            let definition = rules.definition(&key).unwrap_or_default();
            self.record(&mut cx.outbox, &key, user, definition, agrees);
        }
        if self.failed().is_empty() {
            cx.outbox.set_error(ErrorOf::SelfCheck, None);
        }
    }

    fn record(
        &mut self,
        outbox: &mut Outbox,
        key: &Key,
        user: &UserKey,
        definition: &str,
        agrees: bool,
    ) {
        match self.mismatches.get_mut(key) {
            Some(mismatch) if agrees && mismatch.user == *user => {
                outbox.changed_if(mismatch.confirmed);
                self.mismatches.remove(key);
            }
            _ if agrees => {}
            Some(mismatch) if mismatch.confirmed => {}
            Some(mismatch) if mismatch.definition == definition => {
                mismatch.confirmed = true;
                let message = format!(
                    "flag {key:?} gives a different result locally than on the server, \
                     so the server evaluates it until the two agree"
                );
                let failure = Failure::new(Code::InvalidRules, message);
                outbox.notify(&failure, None);
                outbox.set_error(ErrorOf::SelfCheck, Some(failure));
                outbox.changed_if(true);
            }
            _ => {
                let (user, definition) = (user.clone(), definition.into());
                self.mismatches
                    .insert(key.clone(), Mismatch { user, definition, confirmed: false });
            }
        }
    }
}
