//! The formats that rules are written in.

mod databuddy;
mod flag_file;
mod flagly;
mod growthbook;
mod recognition;
mod unleash;

use super::builder::{Builder, Draft};
use super::document::syntax::{self, Node, Parsed, fault};
use super::{Format, Options, Problem};

pub use unleash::STRATEGIES as UNLEASH_STRATEGIES;

/// The text in the clear, if it is encrypted.
pub(super) fn decrypt(text: &str, options: &Options) -> Result<Option<String>, Problem> {
    let Some(key) = &options.decryption_key else { return Ok(None) };
    growthbook::decrypt(text, key).map_err(|cause| Problem::in_document(text, 0, cause))
}

/// Recognises the format and reads every flag into `builder`.
pub(super) fn read(
    root: &Node,
    options: &Options,
    had_segments: bool,
    builder: &mut Builder,
) -> Parsed<Format> {
    let shown = || if options.has_server { None } else { recognition::recognise(root) };
    match options.format.or_else(shown) {
        Some(Format::Unleash) => {
            return unleash::read(root, options, builder).map(|()| Format::Unleash);
        }
        Some(Format::GrowthBook) => {
            return growthbook::read(root, builder).map(|()| Format::GrowthBook);
        }
        _ => {}
    }
    match root {
        Node::Array(rows) => {
            if let Some(advice) = flag_file::foreign_list(&rows.elements) {
                return Err(syntax::fault(root, advice));
            }
            databuddy::read(&rows.elements, options, builder).map(|()| Format::Databuddy)
        }
        Node::Object(object) if !options.has_server => match flagly::entries(object) {
            Some(entries) => {
                flagly::read(entries, builder);
                Ok(Format::Flagly)
            }
            None => flag_file::read(object, had_segments, builder).map(|()| Format::FlagFile),
        },
        _ if options.has_server => Err(syntax::expected(root, "a list of flags")),
        _ => Err(syntax::expected(root, "an object of flags")),
    }
}

/// Reads a list of flags, each of which has its key in the field `name`.
fn named_list(
    entries: &[Node],
    name: &str,
    builder: &mut Builder,
    mut read: impl FnMut(&str, &Node, &mut Builder) -> Parsed<Draft>,
) {
    let mut previous_end = 0;
    for entry in entries {
        let span = syntax::span(entry);
        match entry.as_object().and_then(|object| object.get_string(name)) {
            None => builder.report(None, fault(entry, format!("a flag needs a {name:?}"))),
            Some(key) if builder.has(&key.value) => {
                let twin = fault(key, format!("duplicate {name:?}; keep one of the two"));
                builder.add_twin(&key.value, previous_end..span.end, twin);
            }
            Some(key) => builder.add(&key.value, span.clone(), |b| read(&key.value, entry, b)),
        }
        previous_end = span.end;
    }
}
