use super::messages::ResultRef;
use crate::model::{Key, Time, UserKey};

/// Flags that are known without asking the service. It is all that one machine sees of the other.
pub trait KnownFlags {
    fn get(&self, key: &Key, user: &UserKey, now: Time) -> Option<ResultRef>;

    /// Whether they are every flag of every user.
    fn is_complete(&self) -> bool;
}
