//! What a prerequisite is shown of another flag's result.

use serde_json::{Value as Json, json};

use super::{Prerequisite, ResultIndex, Served};
use crate::model::{FlagResult, OwnedValue, Value};

#[derive(Debug)]
pub struct Outcomes {
    /// By result; `None` for one that is too large.
    shown: Vec<Option<OwnedValue>>,
    /// What a flag gives when its prerequisites lead back to it.
    pub cyclic: Served,
    pub past_limits: Served,
}

impl Outcomes {
    pub fn new<'a>(
        results: impl Iterator<Item = &'a FlagResult>,
        cyclic: Served,
        past_limits: Served,
    ) -> Self {
        let show = |result: &FlagResult| {
            let result: Json = serde_json::from_str(result.json()).ok()?;
            let (value, variant) = (&result["value"], &result["variant"]);
            OwnedValue::new(&json!({ "value": value, Prerequisite::VARIANT: variant }))
        };
        Self { shown: results.map(show).collect(), cyclic, past_limits }
    }

    pub fn shown(&self, result: ResultIndex) -> Option<Value<'_>> {
        self.shown.get(result as usize)?.as_ref().map(OwnedValue::get)
    }
}
