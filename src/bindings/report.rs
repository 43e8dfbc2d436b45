//! Reports and views, in the JSON that `js/core/native.ts` describes.

use serde::Serialize;

use super::{Buffer, Platform, Result, rules, to_json};
use crate::driver::{DriverReport, FinishedRequest, Host};
use crate::manager::{ErrorNotice, NewRules, ResultRef, SentLists, Settlement, SharedList, View};
use crate::model::{FlagResult, Key, Millis, Ticket, WorkId};
use crate::rules::{Finding, Problem, ResultIndex};

#[derive(Serialize)]
struct ListJson<'a, T> {
    /// `None` for a list that the front need not keep.
    id: Option<u64>,
    /// `None` for a list that it has.
    items: Option<&'a [T]>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ViewJson<'a> {
    keys: ListJson<'a, Key>,
    results: ListJson<'a, ResultRef>,
    is_stale: bool,
    exceptions: &'a [(Key, ResultRef)],
    rest: ResultRef,
}

#[derive(Serialize)]
#[serde(untagged)]
enum SettlementJson<'a> {
    Flag(ResultRef),
    View(ViewJson<'a>),
    Done,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct RulesJson {
    handle: u32,
    is_complete: bool,
    has_experiments: bool,
    results: Vec<ResultRef>,
    objects: Vec<(Key, ResultIndex)>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct ReportJson<'a> {
    defined: Vec<(u32, FlagResult)>,
    rules: Option<RulesJson>,
    settled: Vec<(Ticket, SettlementJson<'a>)>,
    released: Vec<u32>,
    dropped_lists: Vec<u64>,
    /// The wall clock, for views that have rules laid over them.
    now: Millis,
    errors: Vec<ErrorNotice>,
    warnings: Vec<Problem>,
    findings: Vec<Finding>,
    requests: Vec<FinishedRequest>,
    ended_traces: Vec<WorkId>,
    headers_call: Option<u64>,
    changed: bool,
    background: bool,
}

pub struct Encoder {
    port: u32,
    buffer: Buffer,
    lists: SentLists,
}

impl Encoder {
    pub fn new(port: u32, buffer: Buffer) -> Self {
        Self { port, buffer, lists: SentLists::default() }
    }

    pub fn view<'a>(&mut self, view: &'a View) -> ViewJson<'a> {
        ViewJson {
            keys: self.list(&view.keys),
            results: self.list(&view.results),
            is_stale: view.is_stale,
            exceptions: &view.exceptions,
            rest: view.rest,
        }
    }

    fn list<'a, T>(&mut self, list: &'a SharedList<T>) -> ListJson<'a, T> {
        match list.id() {
            Some(id) => ListJson { id: Some(id), items: None },
            None => ListJson { id: self.lists.record(list), items: Some(list) },
        }
    }

    fn rules(&self, NewRules { snapshot, results, objects }: NewRules) -> RulesJson {
        let (is_complete, has_experiments) = (snapshot.is_complete(), snapshot.has_experiments());
        let handle = rules::open(self.port, self.buffer, snapshot);
        RulesJson { handle, is_complete, has_experiments, results, objects }
    }

    pub fn report(
        &mut self,
        DriverReport { report, requests, ended_traces, headers_call }: DriverReport,
    ) -> Result<Option<String>> {
        let dropped_lists = self.lists.take_dropped();
        let is_empty = report.is_empty() && requests.is_empty() && dropped_lists.is_empty();
        if is_empty && ended_traces.is_empty() && headers_call.is_none() {
            return Ok(None);
        }
        let settled = report.settled.iter().map(|(ticket, settlement)| match settlement {
            Settlement::Flag(result) => (*ticket, SettlementJson::Flag(*result)),
            Settlement::View(view) => (*ticket, SettlementJson::View(self.view(view))),
            Settlement::Done => (*ticket, SettlementJson::Done),
        });
        let json = ReportJson {
            defined: report.defined,
            settled: settled.collect(),
            rules: report.rules.map(|rules| self.rules(rules)),
            released: report.released,
            dropped_lists,
            now: Platform::now().wall,
            errors: report.errors,
            warnings: report.warnings,
            findings: report.findings,
            requests,
            ended_traces,
            headers_call,
            changed: report.changed,
            background: report.background,
        };
        to_json(&json).map(Some)
    }
}
