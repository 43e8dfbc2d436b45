//! From a document's text to a [`RuleSet`].

use super::builder::Builder;
use super::document::{Document, fingerprint};
use super::{Options, Problem, RuleSet, formats, graph, last_good};

/// Compiles `text`. A flag or segment that is broken there keeps its definition from `previous`.
pub fn compile(
    text: &str,
    options: &Options,
    previous: Option<&RuleSet>,
) -> Result<RuleSet, Problem> {
    let had_segments = previous.is_some_and(|previous| !previous.segments_text.entries.is_empty());
    let decrypted = formats::decrypt(text, options)?;
    let text = decrypted.as_deref().unwrap_or(text);
    let mut rules = compile_alone(Document::read(text, options.syntax)?, options, had_segments)?;
    // Patching the text and compiling again keeps `requires` linked, and gives a document that
    // can be saved as the backup. An old definition may close a cycle, which takes another round.
    for _ in 0..graph::MAX_DEPTH {
        let patched = previous.and_then(|previous| last_good::patch(&rules, previous));
        let Some(patched) = patched else { break };
        let RuleSet { problems, warnings, .. } = rules;
        let patched = compile_alone(Document::of_json(patched), options, had_segments)?;
        rules = RuleSet { problems, warnings, ..patched };
    }
    Ok(rules)
}

fn compile_alone(
    document: Document,
    options: &Options,
    had_segments: bool,
) -> Result<RuleSet, Problem> {
    let mut builder = Builder::default();
    let (format, fingerprint) = document
        .parse()
        .and_then(|root| {
            Ok((
                formats::read(&root, options, had_segments, &mut builder)?,
                fingerprint::of_document(&root),
            ))
        })
        .map_err(|fault| document.cursor().locate(None, fault))?;
    for (key, fault) in document.warnings() {
        builder.warn(key.as_deref(), fault.clone());
    }
    Ok(builder.finish(format, document, fingerprint))
}
