//! The formats that rules are written in.

mod databuddy;
mod flag_file;
mod flagly;
mod matching;

use super::compile::{Builder, Options};
use super::syntax::{self, Node, Parsed};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    FlagFile,
    Databuddy,
    Flagly,
}

impl Format {
    /// Recognises the format and reads every flag into `builder`.
    pub fn read(root: &Node, options: &Options, builder: &mut Builder) -> Parsed<Format> {
        match root {
            Node::Array(rows) => {
                databuddy::read(&rows.elements, options, builder)?;
                Ok(Format::Databuddy)
            }
            Node::Object(object) if !options.has_server => match flagly::entries(object) {
                Some(entries) => {
                    flagly::read(entries, builder);
                    Ok(Format::Flagly)
                }
                None => {
                    flag_file::read(object, builder);
                    Ok(Format::FlagFile)
                }
            },
            _ if options.has_server => Err(syntax::expected(root, "a list of flags")),
            _ => Err(syntax::expected(root, "an object of flags")),
        }
    }
}
