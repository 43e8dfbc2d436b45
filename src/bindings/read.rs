//! Reads, whose operands and answers pass through shared numbers. `js/core/registers.ts` is the
//! other side.

use super::manager::{BoundManager, with};
use super::rules::{BoundRules, RULES};
use super::{Result, misuse, parse};
use crate::manager::{Answer, Located, Manager, Mode, Occasion};
use crate::model::{Read, User};

/// The front sets the operands, and calls `read()`.
#[repr(C)]
pub struct Registers {
    handle: u32,
    /// Where the key and the user end in the port's buffer.
    end: u32,
    /// Before the call, the bits from [`CAN_WAIT`] on. After it, the answer: see [`answer`].
    word: u32,
    /// Whether a read that [`EXPOSES`] has been reported before.
    is_repeat: u32,
    /// Stands for the key in a read that is [`PARTIAL`] or of [`RULES_ALONE`].
    position: u32,
    /// On the wall clock: given by a read of [`ALL`], and taken by a read of [`RULES_ALONE`].
    time: f64,
    /// The id of the results that the front has for a read of [`ALL`]. A read of [`RULES_ALONE`]
    /// takes the number of its user's set here.
    list: f64,
}

const CAN_WAIT: u32 = 1;
/// The user has only the attributes that the rules name.
const PARTIAL: u32 = 2;
const EXPOSES: u32 = 4;
/// Every flag of the user.
const ALL: u32 = 8;
/// The handle is that of rules, and the result is a position among theirs.
const RULES_ALONE: u32 = 16;

enum Kind {
    /// With the result.
    Ready,
    /// With the ticket.
    Waiting,
    Loading,
    /// A part of the user is not enough.
    Declined,
    /// The rules say it all: any flag that they lack does not exist.
    NoneBeyondRules,
    KnownView,
    /// The command `view` gives it.
    NewView,
}

/// Its low bit says that background work began, and the second that a report is due. The next
/// three are its kind, and the rest what goes with that.
#[inline]
fn answer((kind, payload): (Kind, u32), has_news: bool, background: bool) -> u32 {
    payload << 5 | (kind as u32) << 2 | u32::from(has_news) << 1 | u32::from(background)
}

/// The read with the key and the user that it leaves out.
#[inline]
fn spell_out<'a>(read: Read<'a>, position: Option<usize>, manager: &'a Manager) -> Read<'a> {
    Read {
        key: position.and_then(|at| manager.key_at(at)).map_or(read.key, |key| key.as_bytes()),
        user: if read.user.is_empty() { manager.default_user().bytes() } else { read.user },
    }
}

impl Registers {
    #[inline]
    fn has(&self, bit: u32) -> bool {
        self.word & bit != 0
    }

    #[inline]
    fn mode(&self) -> Mode {
        if self.has(CAN_WAIT) { Mode::Await } else { Mode::Now }
    }

    #[inline]
    pub fn read(&mut self) -> Result<()> {
        self.word = match self.word & (ALL | RULES_ALONE) {
            0 => with(self.handle, |manager| self.read_flag(manager)),
            ALL => with(self.handle, |manager| self.read_all(manager)),
            _ => RULES.with(|all| all.with(self.handle, |rules| self.read_rules(rules))),
        }?;
        Ok(())
    }

    #[inline]
    fn read_flag(&mut self, manager: &mut BoundManager) -> Result<u32> {
        let BoundManager { driver, buffer, exposures, .. } = manager;
        let (read, mode) = (parse(buffer, self.end)?, self.mode());
        let position = self.has(PARTIAL).then_some(self.position as usize);
        let (outcome, background) = driver.read(|manager, now| match position {
            Some(position) => {
                let flag = Located { position, key: read.key };
                manager.read_partial(flag, &User::parse(read.user)?, mode, now).map(Answer::Ready)
            }
            None => Some(manager.read(read, mode, now)),
        });
        let outcome = match outcome {
            Some(Answer::Ready(result)) => {
                if self.has(EXPOSES) {
                    let read = spell_out(read, position, driver.manager());
                    let seen = exposures.as_mut();
                    self.is_repeat = seen.is_some_and(|seen| seen.is_repeat(read, result)).into();
                }
                (Kind::Ready, result.0)
            }
            Some(Answer::Waiting(ticket)) => (Kind::Waiting, ticket),
            Some(Answer::Loading) => (Kind::Loading, 0),
            None => (Kind::Declined, 0),
        };
        Ok(answer(outcome, driver.manager().has_news(), background))
    }

    #[inline(never)]
    fn read_all(&mut self, manager: &mut BoundManager) -> Result<u32> {
        let BoundManager { driver, buffer, view: unsent, .. } = manager;
        let (outcome, background) = driver.read(|manager, now| {
            self.time = now.wall as f64;
            if self.has(PARTIAL) {
                let is_settled = manager.read_all_partial(self.mode(), now);
                return Ok((if is_settled { Kind::NoneBeyondRules } else { Kind::Declined }, 0));
            }
            let user = manager.user_key(parse(buffer, self.end)?.user);
            Ok(match manager.read_all(&user.ok_or_else(|| misuse("a malformed user"))?, now) {
                Answer::Ready(view) => match view.results.id().filter(|_| view.is_plain()) {
                    Some(id) => {
                        self.list = id as f64;
                        (Kind::KnownView, 0)
                    }
                    None if view.is_plain() && view.keys.is_empty() => (Kind::NoneBeyondRules, 0),
                    None => {
                        *unsent = Some(view);
                        (Kind::NewView, 0)
                    }
                },
                Answer::Waiting(ticket) => (Kind::Waiting, ticket),
                Answer::Loading => (Kind::Loading, 0),
            })
        });
        outcome.map(|outcome| answer(outcome, driver.manager().has_news(), background))
    }

    #[inline(never)]
    fn read_rules(&self, BoundRules { snapshot, buffer, .. }: &BoundRules) -> Result<u32> {
        let Read { key, user } = parse(buffer, self.end)?;
        let user = User::parse(user).ok_or_else(|| misuse("a malformed user"))?;
        let occasion = Occasion::ReadOfSet(self.time as u64, self.list as u64);
        let result =
            snapshot.read(Located { position: self.position as usize, key }, &user, occasion);
        let outcome = result.map_or((Kind::NoneBeyondRules, 0), |at| (Kind::Ready, at));
        Ok(answer(outcome, snapshot.has_findings(), false))
    }
}
