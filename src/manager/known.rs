use super::context::Context;
use super::messages::{ResultRef, View};
use crate::model::{Key, Time, UserKey};

/// Flags that are known without asking the service. It is all that one machine sees of the other.
pub trait KnownFlags {
    fn get(&self, cx: &Context, key: &Key, user: &UserKey, now: Time) -> Option<ResultRef>;

    /// Puts them over the service's view, so that it agrees with single reads.
    fn overlay(&self, cx: &Context, view: View, user: &UserKey, now: Time) -> View;

    /// Whether they are every flag of every user.
    fn is_complete(&self) -> bool;
}
