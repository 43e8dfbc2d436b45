//! Checking local evaluation against the server, whose logic may change under us.

use std::collections::BTreeMap;

use ahash::HashMap;

use super::Manager;
use super::flights::Purpose;
use crate::model::{Code, Failure, FlagResult, Key, Time, UserKey};
use crate::rules::Verdict;

/// A flag that disagreed with the server.
struct Suspect {
    /// For whom. Only agreement for this user clears it, since most users agree by chance.
    witness: UserKey,
    definition: String,
    /// It disagreed twice with the same definition, so a late list does not explain it.
    distrusted: bool,
}

#[derive(Default)]
pub struct Audit {
    recent: Option<UserKey>,
    suspects: BTreeMap<Key, Suspect>,
    rounds: usize,
    pub error: Option<Failure>,
}

impl Audit {
    #[inline]
    pub fn saw(&mut self, user: &[u8]) {
        if self.recent.is_none() {
            self.recent = UserKey::parse(user);
        }
    }

    #[inline]
    pub fn distrusts(&self, key: &[u8]) -> bool {
        self.suspects.get(key).is_some_and(|suspect| suspect.distrusted)
    }

    pub fn distrusts_any(&self) -> bool {
        self.suspects.values().any(|suspect| suspect.distrusted)
    }

    /// Settles a first disagreement first; else takes turns between old ones and a new user.
    fn choose(&mut self) -> Option<UserKey> {
        self.rounds += 1;
        let recent = self.recent.take();
        if let Some(unconfirmed) = self.suspects.values().find(|suspect| !suspect.distrusted) {
            return Some(unconfirmed.witness.clone());
        }
        let turn = (self.rounds / 2).checked_rem(self.suspects.len());
        let old = turn.and_then(|turn| self.suspects.values().nth(turn));
        let old = old.map(|suspect| suspect.witness.clone());
        if self.rounds.is_multiple_of(2) { old.or(recent) } else { recent.or(old) }
    }
}

impl Manager {
    pub(super) fn start_audit(&mut self, now: Time) {
        if self.plan.service.is_some()
            && self.backoff.refusal(now).is_none()
            && let Some(user) = self.audit.choose()
        {
            let id = self.start_flight(&user, Purpose::Audit);
            self.flights.get_mut(id).into_iter().for_each(|flight| flight.whole = true);
            self.report.background = true;
        }
    }

    pub(super) fn compare(&mut self, user: &UserKey, flags: &[(Key, Result<FlagResult, Failure>)]) {
        let Some(rules) = self.local.rules.as_ref().map(|rules| rules.set.clone()) else { return };
        let theirs: HashMap<_, _> = flags.iter().map(|(key, outcome)| (key, outcome)).collect();
        let (not_found, environment) = (FlagResult::not_found(), self.settings.environment.clone());
        let suspects = self.audit.suspects.keys();
        let mut keys: Vec<_> =
            rules.keys().iter().chain(theirs.keys().copied()).chain(suspects).cloned().collect();
        keys.sort();
        keys.dedup();

        for key in keys {
            let ours =
                match rules.evaluate(key.as_bytes(), &user.user(), environment.as_deref(), &mut ())
                {
                    Verdict::Result(at) => rules.results().get(at as usize),
                    Verdict::NotFound => Some(&not_found),
                    Verdict::Unlisted | Verdict::Remote => None,
                };
            let agrees = match (ours, theirs.get(&key)) {
                (None, _) => {
                    self.audit.suspects.remove(&key);
                    continue;
                }
                (_, Some(Err(_))) => continue,
                (Some(ours), Some(Ok(theirs))) => ours.agrees_with(theirs),
                (Some(ours), None) => ours.is_not_found(),
            };
            self.judge(&key, user, rules.definition(&key).unwrap_or_default(), agrees);
        }
        if !self.audit.distrusts_any() {
            self.report.changed |= self.audit.error.take().is_some();
        }
    }

    fn judge(&mut self, key: &Key, user: &UserKey, definition: &str, agrees: bool) {
        let suspects = &mut self.audit.suspects;
        match suspects.get_mut(key) {
            Some(suspect) if agrees && suspect.witness == *user => {
                self.report.changed |= suspects.remove(key).is_some_and(|s| s.distrusted);
            }
            _ if agrees => {}
            Some(suspect) if suspect.distrusted => {}
            Some(suspect) if suspect.definition == definition => {
                suspect.distrusted = true;
                let message = format!(
                    "flag {key:?} gives another result locally than on the server, \
                     so the server evaluates it until the two agree"
                );
                let failure = Failure::new(Code::InvalidRules, message);
                self.notify(&failure, None);
                (self.audit.error, self.report.changed) = (Some(failure), true);
            }
            _ => {
                let (witness, definition) = (user.clone(), definition.into());
                suspects.insert(key.clone(), Suspect { witness, definition, distrusted: false });
            }
        }
    }
}
