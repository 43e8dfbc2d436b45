//! How an evaluation went, for `explain`. It names attributes, and never quotes their values.

use serde::Serialize;

use super::Observer;
use super::bucket::{Bucketing, id_in};
use super::condition::{Check, Condition, Context, Operator, first_failing, kind};
use crate::model::{Key, Value};

/// How many levels of segments and `$any` a cause goes into, and how many choices of each.
const LEVELS: u8 = 3;
const CHOICES: usize = 3;

#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Trace {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule: Option<String>,
    /// The last bucket that was drawn.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bucket: Option<f64>,
    /// The attribute that it was to be drawn by, if the user's own id stood in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missing_by: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unmet_requirement: Option<Key>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub skipped: Vec<Skipped>,
}

/// A rule whose conditions did not hold, or that found no id.
#[derive(Debug, Serialize)]
pub struct Skipped {
    rule: String,
    cause: String,
}

impl Observer for Trace {
    fn failed(&mut self, rule: &str, condition: &Condition, context: &Context) {
        self.skipped.push(Skipped { rule: rule.into(), cause: cause(condition, context, LEVELS) });
    }

    fn no_id(&mut self, rule: &str, bucketing: &Bucketing) {
        let by = bucketing.by().first().filter(|_| !bucketing.takes_any_id());
        let cause = format!("the user has no {}", by.map_or("id", |by| by.name()));
        self.skipped.push(Skipped { rule: rule.into(), cause });
    }

    fn drew(&mut self, bucket: u32, bucketing: &Bucketing, context: &Context) {
        self.bucket = Some(bucketing.as_percentage(bucket));
        let by = bucketing.by().first().filter(|_| bucketing.takes_any_id());
        let missing = by.filter(|by| id_in(by, context).is_none());
        self.missing_by = missing.map(|by| by.name().into());
    }

    fn matched(&mut self, rule: &str) {
        self.rule = Some(rule.into());
    }

    fn unmet(&mut self, required: &Key) {
        self.unmet_requirement = Some(required.clone());
    }

    fn unmet_in(&mut self, rule: &str, required: &Key) {
        let cause = format!("the prerequisite {required:?} is not met");
        self.skipped.push(Skipped { rule: rule.into(), cause });
    }
}

/// Why `condition` does not hold.
fn cause(condition: &Condition, context: &Context, levels: u8) -> String {
    let inside = |conditions: &[Condition]| {
        let failing = first_failing(conditions, context)?;
        Some(cause(failing, context, levels.checked_sub(1)?))
    };
    let detailed = |summary: String, details: Vec<String>| match &*details {
        [] => summary,
        _ => format!("{summary} ({})", details.join(", ")),
    };
    match condition {
        Condition::Check(check) => cause_of_check(check, context),
        Condition::Any(choices) if choices.is_empty() => "its condition never holds".into(),
        Condition::Any(choices) => {
            let mut details: Vec<_> =
                choices.iter().take(CHOICES).filter_map(|c| inside(c)).collect();
            details
                .extend((details.len() == CHOICES && choices.len() > CHOICES).then(|| "…".into()));
            detailed("no choice of $any holds".into(), details)
        }
        Condition::Not(_) => "the conditions of $not hold".into(),
        Condition::Segment(at) => {
            let segment = context.segment(*at);
            let summary = format!("not in segment {}", segment.name);
            detailed(summary, inside(&segment.conditions).into_iter().collect())
        }
        Condition::Since(_) => "$now is too early".into(),
        Condition::Before(_) => "$now is too late".into(),
    }
}

fn cause_of_check(check: &Check, context: &Context) -> String {
    let name = check.attribute.name();
    match (context.value(&check.attribute), &check.operator) {
        (None | Some(Value::Null), _) => format!("{name} is absent"),
        (_, Operator::Query(named)) => format!("{name} fails {}", named.name),
        (_, Operator::Exists) => format!("{name} is present"),
        (Some(value), operator) if check.matches(value).is_none() => {
            format!("{name} is {}, and the rule needs {}", kind(value), operator.wants())
        }
        (_, Operator::In(_)) if !check.negated => format!("{name} has another value"),
        (_, Operator::In(_)) => format!("{name} fails notIn"),
        (_, operator) => format!("{name} fails {}", operator.name()),
    }
}
