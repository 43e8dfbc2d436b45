//! From a document to a [`RuleSet`] in which a bad flag fails alone.

use std::ops::Range;

use ahash::HashMap;
use indexmap::IndexSet;
use serde_json::Value as Json;

use super::formats::Format;
use super::problem::{Cursor, Fault};
use super::syntax::{self, Parsed};
use super::{Body, Definition, Flag, Problem, ResultIndex, Rule, RuleSet, Served};
use crate::model::{FlagResult, Key, mend_surrogates};

const MAX_REQUIRES_DEPTH: u32 = 32;

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub environment: Option<String>,
    /// The document is Databuddy's list, and its server settles what the list cannot.
    pub has_server: bool,
}

/// Compiles `text`. A flag that is broken there keeps its definition from `previous`.
pub fn compile(
    text: &str,
    options: &Options,
    previous: Option<&RuleSet>,
) -> Result<RuleSet, Problem> {
    let mut rules = compile_alone(mend_surrogates(text).into_owned(), options)?;
    // Patching the text and compiling again keeps `requires` linked, and gives a document that
    // can be saved as the backup. An old definition may close a cycle, which takes another round.
    for _ in 0..MAX_REQUIRES_DEPTH {
        let Some(patched) = previous.and_then(|previous| patch(&rules, previous)) else { break };
        let problems = std::mem::take(&mut rules.problems);
        rules = RuleSet { problems, ..compile_alone(patched, options)? };
    }
    Ok(rules)
}

fn patch(rules: &RuleSet, previous: &RuleSet) -> Option<String> {
    let is_broken = |flag: &&Flag| matches!(flag.body, Body::Broken(_));
    let mut edits = Vec::new();
    for flag in rules.flags.iter().filter(is_broken) {
        if let Some(good) = previous.flag(flag.key.as_bytes()).filter(|old| !is_broken(old)) {
            edits.push((flag.span.clone(), &previous.text[good.span.clone()]));
            edits.extend(flag.twins.iter().map(|twin| (twin.clone(), "")));
        }
    }
    if edits.is_empty() || rules.format != previous.format {
        return None;
    }
    edits.sort_by_key(|(span, _)| span.start);
    let (mut patched, mut copied) = (String::new(), 0);
    for (span, replacement) in edits {
        patched.extend([&rules.text[copied..span.start], replacement]);
        copied = span.end;
    }
    Some(patched + &rules.text[copied..]).filter(|patched| *patched != rules.text)
}

fn compile_alone(text: String, options: &Options) -> Result<RuleSet, Problem> {
    let mut builder = Builder::default();
    let format = syntax::parse(&text)
        .and_then(|root| Format::read(&root, options, &mut builder))
        .map_err(|fault| Cursor::new(&text).locate(None, fault))?;
    builder.link();
    Ok(builder.finish(format, text))
}

/// A flag as a format read it.
pub enum Draft {
    Rules { requires: Vec<(Key, Fault)>, rules: Vec<Rule>, fallback: Served },
    Absent,
    Remote,
}

impl Draft {
    pub fn new(rules: Vec<Rule>, fallback: Served) -> Self {
        Self::Rules { requires: Vec::new(), rules, fallback }
    }
}

/// Collects the flags of one document.
#[derive(Default)]
pub struct Builder {
    flags: Vec<Flag>,
    index: HashMap<Key, usize>,
    /// For each flag, the keys that it requires, each with the fault to report if it is missing.
    requires: Vec<Vec<(Key, Fault)>>,
    results: IndexSet<FlagResult, ahash::RandomState>,
    /// Each with the flag that it breaks, if it breaks one.
    faults: Vec<(Option<Key>, Fault, Option<usize>)>,
    pub truncated: bool,
}

impl Builder {
    pub fn serve(
        &mut self,
        enabled: bool,
        value: &Json,
        payload: Option<&Json>,
        reason: &str,
        variant: Option<&str>,
    ) -> Served {
        let payload = payload.filter(|_| enabled);
        let result = FlagResult::new(enabled, Some(value), payload, reason, variant);
        Served { result: self.results.insert_full(result).0 as ResultIndex, enabled }
    }

    pub fn has(&self, key: &str) -> bool {
        self.index.contains_key(key.as_bytes())
    }

    pub fn add(&mut self, key: &str, span: Range<usize>, draft: Parsed<Draft>) {
        let (key, at) = (Key::from(key), self.flags.len());
        let draft = match key.encode_utf16().count() {
            1..=128 => draft,
            _ => Err(Fault::new(span.start, "a key has 1 to 128 characters")),
        };
        let (body, requires) = match draft {
            Ok(Draft::Rules { requires, rules, fallback }) => {
                (Body::Rules(Definition { requires: Vec::new(), rules, fallback }), requires)
            }
            Ok(Draft::Absent) => (Body::Absent, Vec::new()),
            Ok(Draft::Remote) => (Body::Remote, Vec::new()),
            Err(fault) => {
                self.faults.push((Some(key.clone()), fault, Some(at)));
                (Body::Absent, Vec::new())
            }
        };
        self.index.insert(key.clone(), at);
        self.flags.push(Flag { key, span, twins: Vec::new(), body });
        self.requires.push(requires);
    }

    /// Breaks the flag that `key` named first: neither of two definitions can be trusted.
    pub fn add_twin(&mut self, key: &str, span: Range<usize>, fault: Fault) {
        let Some(&at) = self.index.get(key.as_bytes()) else { return };
        self.faults.push((Some(key.into()), fault, Some(at)));
        self.flags[at].twins.push(span);
    }

    /// Reports an entry that has no key to fail under.
    pub fn add_nameless(&mut self, fault: Fault) {
        self.faults.push((None, fault, None));
    }

    /// Resolves `requires`, and breaks the flags in a cycle or atop too long a chain.
    fn link(&mut self) {
        let mut edges = vec![Vec::new(); self.flags.len()];
        for (at, names) in std::mem::take(&mut self.requires).into_iter().enumerate() {
            let flag = &mut self.flags[at];
            let Body::Rules(definition) = &mut flag.body else { continue };
            for (name, missing) in names {
                let required = self.index.get(name.as_bytes()).copied();
                definition.requires.push(required.ok_or(name));
                match required {
                    Some(required) => edges[at].push(required),
                    None => self.faults.push((Some(flag.key.clone()), missing, None)),
                }
            }
        }
        for (at, depth) in depths(&edges).into_iter().enumerate() {
            let cause = match depth {
                None => "\"requires\" leads into a cycle".into(),
                Some(depth) if depth > MAX_REQUIRES_DEPTH => {
                    format!("\"requires\" is nested past the limit of {MAX_REQUIRES_DEPTH} levels")
                }
                Some(_) => continue,
            };
            let flag = &self.flags[at];
            self.faults.push((
                Some(flag.key.clone()),
                Fault::new(flag.span.start, cause),
                Some(at),
            ));
        }
    }

    fn finish(mut self, format: Format, text: String) -> RuleSet {
        self.faults.sort_by_key(|(_, fault, _)| fault.at);
        let mut cursor = Cursor::new(&text);
        let mut problems = Vec::new();
        for (key, fault, breaks) in self.faults {
            let problem = cursor.locate(key, fault);
            if let Some(at) = breaks {
                let result = FlagResult::failed(&problem.clone().into());
                self.flags[at].body = Body::Broken(self.results.insert_full(result).0 as u32);
            }
            problems.push(problem);
        }
        let existing = self.flags.iter().filter(|flag| !matches!(flag.body, Body::Absent));
        RuleSet {
            format,
            text,
            keys: existing.map(|flag| flag.key.clone()).collect(),
            flags: self.flags,
            index: self.index,
            results: self.results.into_iter().collect(),
            problems,
            truncated: self.truncated,
        }
    }
}

/// The longest chain below each node, or `None` where one never ends. It does not recurse, since
/// a document may chain thousands of flags.
fn depths(edges: &[Vec<usize>]) -> Vec<Option<u32>> {
    let mut dependents = vec![Vec::new(); edges.len()];
    for (from, targets) in edges.iter().enumerate() {
        targets.iter().for_each(|&target| dependents[target].push(from));
    }
    let mut unresolved: Vec<_> = edges.iter().map(Vec::len).collect();
    let mut ready: Vec<_> = (0..edges.len()).filter(|&at| unresolved[at] == 0).collect();
    let mut depths = vec![None; edges.len()];
    while let Some(at) = ready.pop() {
        let below = edges[at].iter().filter_map(|&target| depths[target]).max();
        depths[at] = Some(below.map_or(0, |depth: u32| depth + 1));
        for &dependent in &dependents[at] {
            unresolved[dependent] -= 1;
            if unresolved[dependent] == 0 {
                ready.push(dependent);
            }
        }
    }
    depths
}
