//! Reports and views, in the JSON that `js/core/native.ts` describes.

use std::sync::Arc;

use napi::Result;
use serde::Serialize;

use super::to_json;
use crate::driver::{DriverReport, FinishedRequest};
use crate::manager::{ErrorNotice, ResultRef, Settlement, View};
use crate::model::{FlagResult, Key, Ticket};
use crate::rules::{Finding, Problem};

#[derive(Serialize)]
pub struct ViewJson {
    /// `None` repeats the last view's.
    keys: Option<Arc<[Key]>>,
    results: Vec<ResultRef>,
    rest: ResultRef,
}

#[derive(Serialize)]
#[serde(untagged)]
enum SettlementJson {
    Flag(ResultRef),
    View(ViewJson),
    Done,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct ReportJson {
    defined: Vec<(u32, FlagResult)>,
    settled: Vec<(Ticket, SettlementJson)>,
    released: Vec<u32>,
    errors: Vec<ErrorNotice>,
    warnings: Vec<Problem>,
    findings: Vec<Finding>,
    objects: Option<Vec<(Key, ResultRef)>>,
    requests: Vec<FinishedRequest>,
    headers_call: Option<u64>,
    changed: bool,
    background: bool,
}

#[derive(Default)]
pub struct Encoder {
    /// The keys of the last view that the front was given, which it still has.
    view_keys: Option<Arc<[Key]>>,
}

impl Encoder {
    pub fn view(&mut self, View { keys, results, rest }: View) -> ViewJson {
        let is_repeat = self.view_keys.replace(keys.clone()).is_some_and(|last| last == keys);
        ViewJson { keys: (!is_repeat).then_some(keys), results, rest }
    }

    pub fn report(
        &mut self,
        DriverReport { report, requests, headers_call }: DriverReport,
    ) -> Result<Option<String>> {
        if report.is_empty() && requests.is_empty() && headers_call.is_none() {
            return Ok(None);
        }
        let settle = |(ticket, settlement)| match settlement {
            Settlement::Flag(result) => (ticket, SettlementJson::Flag(result)),
            Settlement::View(view) => (ticket, SettlementJson::View(self.view(view))),
            Settlement::Done => (ticket, SettlementJson::Done),
        };
        let json = ReportJson {
            defined: report.defined,
            settled: report.settled.into_iter().map(settle).collect(),
            released: report.released,
            errors: report.errors,
            warnings: report.warnings,
            findings: report.findings,
            objects: report.objects,
            requests,
            headers_call,
            changed: report.changed,
            background: report.background,
        };
        to_json(&json).map(Some)
    }
}
