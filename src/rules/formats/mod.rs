//! The formats that rules are written in.

mod databuddy;
mod flag_file;
mod flagly;

use super::builder::Builder;
use super::document::syntax::{self, Node, Parsed};
use super::{Format, Options};

/// Recognises the format and reads every flag into `builder`.
pub(super) fn read(
    root: &Node,
    options: &Options,
    had_segments: bool,
    builder: &mut Builder,
) -> Parsed<Format> {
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
