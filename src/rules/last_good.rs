//! Putting the last good versions of broken flags and segments into a document's text.

use std::ops::Range;

use ahash::{HashMap, RandomState};
use indexmap::IndexMap;

use super::{Body, Flag, RuleSet};

type Edit = (Range<usize>, String);

/// The text with one round of mending, or `None` if there is nothing to mend. Segments go first,
/// since mending them may be enough for the flags that use them.
pub fn patch(rules: &RuleSet, previous: &RuleSet) -> Option<String> {
    if rules.format != previous.format {
        return None;
    }
    let mut edits = segments(rules, previous).map_or_else(|| flags(rules, previous), |e| vec![e]);
    edits.sort_by_key(|(span, _)| span.start);
    let (mut patched, mut copied) = (String::new(), 0);
    for (span, replacement) in &edits {
        patched.extend([&rules.text[copied..span.start], replacement]);
        copied = span.end;
    }
    (!edits.is_empty()).then(|| patched + &rules.text[copied..]).filter(|text| *text != rules.text)
}

fn flags(rules: &RuleSet, previous: &RuleSet) -> Vec<Edit> {
    let is_broken = |flag: &&Flag| matches!(flag.body, Body::Broken(_));
    let mut edits = Vec::new();
    for flag in rules.flags.iter().filter(is_broken) {
        if let Some(good) = previous.flag(flag.key.as_bytes()).filter(|old| !is_broken(old)) {
            edits.push((flag.span.clone(), previous.text[good.span.clone()].into()));
            edits.extend(flag.twins.iter().map(|twin| (twin.clone(), String::new())));
        }
    }
    edits
}

/// Writes all segments anew: with those that were removed too early, or else with the broken
/// ones as they were.
fn segments(rules: &RuleSet, previous: &RuleSet) -> Option<Edit> {
    let (now, before) = (&rules.segments_text, &previous.segments_text.entries);
    let good: HashMap<_, _> = before
        .iter()
        .filter(|entry| !entry.is_at_fault)
        .map(|entry| (&*entry.name, &previous.text[entry.span.clone()]))
        .collect();
    let mut entries: IndexMap<_, _, RandomState> =
        now.entries.iter().map(|entry| (&*entry.name, &rules.text[entry.span.clone()])).collect();
    let mut restored: Vec<_> =
        now.missing.iter().filter_map(|n| good.get_key_value(&**n)).collect();
    if restored.is_empty() {
        let broken = now.entries.iter().filter(|entry| entry.is_at_fault);
        restored.extend(broken.filter_map(|entry| good.get_key_value(&*entry.name)));
    }
    if restored.is_empty() {
        return None;
    }
    entries.extend(restored.into_iter().map(|(name, text)| (*name, *text)));
    let member = |(name, text)| format!("{}:{text}", serde_json::Value::from(name));
    let object = format!("{{{}}}", entries.into_iter().map(member).collect::<Vec<_>>().join(","));
    let text = if now.span.is_empty() { format!("\"$segments\":{object},") } else { object };
    (text != rules.text[now.span.clone()]).then(|| (now.span.clone(), text))
}
