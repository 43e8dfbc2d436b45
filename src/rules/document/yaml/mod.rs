//! YAML 1.2 as JSON text, so that formats, last good versions and backups know one syntax.

mod scalar;

use std::borrow::Cow;
use std::rc::Rc;

use ahash::{HashMap, HashSet};
use granit_parser::{Event, Marker, Parser, Tag};
use serde_json::Value as Json;

use super::syntax::{self, Node, Parsed};
use crate::model::Key;
use crate::rules::builder::is_key;
use crate::rules::problem::{Fault, Origin};

/// What aliases may add, so that a few lines cannot stand for gigabytes.
const MAX_EXPANSION: usize = 4 << 20;
/// What anchors may hold. One inside another is held twice.
const MAX_ANCHORED: usize = 32 << 20;

const KEY_IS_TEXT: &str = "a key must be a text";

#[derive(Default)]
pub struct Converted {
    pub json: String,
    pub origins: Vec<Origin>,
    /// Their offsets are in the JSON.
    pub warnings: Vec<(Option<Key>, Fault)>,
}

/// A list or a mapping that has begun.
struct Collection<'a> {
    start: usize,
    anchor: usize,
    is_empty: bool,
    mapping: Option<Mapping<'a>>,
}

#[derive(Default)]
struct Mapping<'a> {
    keys: Vec<Cow<'a, str>>,
    awaits: Awaited,
    /// The JSON of each value of `<<`, with its offset in the YAML.
    merges: Vec<(String, usize)>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Awaited {
    #[default]
    Key,
    Value,
    /// The value of the `<<` at this offset.
    Merge(usize),
}

#[derive(Default)]
struct Converter<'a> {
    out: Converted,
    open: Vec<Collection<'a>>,
    anchors: HashMap<usize, Rc<str>>,
    anchored: usize,
    expansion: usize,
    /// The offset of the event in hand.
    at: usize,
}

/// A fault's offset is in the YAML.
pub fn to_json(yaml: &str) -> Parsed<Converted> {
    let offset = |marker: &Marker| marker.byte_offset().unwrap_or(marker.index());
    let mut converter = Converter::default();
    for event in Parser::new_from_str(yaml) {
        let (event, span) = event.map_err(|error| {
            Fault::new(offset(error.marker()), format!("not valid YAML: {}", error.info()))
        })?;
        converter.at = offset(&span.start);
        converter.take(event).map_err(|cause| Fault::new(converter.at, cause))?;
    }
    match &*converter.out.json {
        "" | "null" => Err(Fault::new(0, "the document is empty")),
        _ => Ok(converter.out),
    }
}

type Step = Result<(), String>;

impl<'a> Converter<'a> {
    fn take(&mut self, event: Event<'a>) -> Step {
        let awaits_key = self.mapping().is_some_and(|mapping| mapping.awaits == Awaited::Key);
        let is_nothing =
            matches!(&event, Event::Scalar { value, .. } if matches!(&**value, "" | "~"));
        if event.is_node() && self.open.is_empty() && !self.out.json.is_empty() {
            // Some tools end a file with `---`.
            return if is_nothing {
                Ok(())
            } else {
                Err("a flag file is one YAML document".into())
            };
        }
        match event {
            Event::Scalar { value, style, anchor_id, .. } if awaits_key => {
                self.remember(anchor_id, &Json::from(&*value).to_string())?;
                self.key(value, scalar::is_plain(style));
                Ok(())
            }
            Event::Alias { anchor_id, .. } if awaits_key => {
                let json = self.expand(anchor_id)?;
                let name = serde_json::from_str::<String>(&json).map_err(|_| KEY_IS_TEXT)?;
                self.key(name.into(), false);
                Ok(())
            }
            _ if awaits_key && event.is_node() => Err(KEY_IS_TEXT.into()),
            Event::Scalar { value, style, anchor_id, tag, .. } => {
                let start = self.value(&scalar::to_json(&value, style, tag.as_deref())?);
                if scalar::is_plain(style) && tag.is_none() {
                    self.warn_of_false_boolean(&value, start);
                }
                self.end_value(start, anchor_id)
            }
            Event::Alias { anchor_id, .. } => {
                let json = self.expand(anchor_id)?;
                let start = self.value(&json);
                self.end_value(start, 0)
            }
            Event::SequenceStart { anchor_id, tag, .. } => self.begin(anchor_id, tag, None),
            Event::MappingStart { anchor_id, tag, .. } => {
                self.begin(anchor_id, tag, Some(Mapping::default()))
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => self.end(),
            _ => Ok(()),
        }
    }

    fn mapping(&mut self) -> Option<&mut Mapping<'a>> {
        self.open.last_mut()?.mapping.as_mut()
    }

    fn write(&mut self, json: &str) -> usize {
        let start = self.out.json.len();
        self.out.origins.push((start, self.at));
        self.out.json += json;
        start
    }

    fn separate(&mut self) {
        if self.open.last_mut().is_some_and(|open| !std::mem::take(&mut open.is_empty)) {
            self.out.json.push(',');
        }
    }

    /// A key is the text that was written, even if it looks like a number.
    fn key(&mut self, name: Cow<'a, str>, is_plain: bool) {
        let mut awaits = Awaited::Merge(self.at);
        if !is_plain || name != "<<" {
            self.separate();
            self.write(&format!("{}:", Json::from(&*name)));
            awaits = Awaited::Value;
        }
        if let Some(mapping) = self.mapping() {
            mapping.keys.push(name);
            mapping.awaits = awaits;
        }
    }

    fn value(&mut self, json: &str) -> usize {
        if self.mapping().is_none() {
            self.separate();
        }
        self.write(json)
    }

    fn end_value(&mut self, start: usize, anchor: usize) -> Step {
        let mut json = std::mem::take(&mut self.out.json);
        self.remember(anchor, &json[start..])?;
        if let Some(mapping) = self.mapping()
            && let Awaited::Merge(at) = std::mem::take(&mut mapping.awaits)
        {
            mapping.merges.push((json.split_off(start), at));
            self.out.origins.truncate(self.out.origins.partition_point(|(at, _)| *at < start));
        }
        self.out.json = json;
        Ok(())
    }

    fn begin(
        &mut self,
        anchor: usize,
        tag: Option<Cow<Tag>>,
        mapping: Option<Mapping<'a>>,
    ) -> Step {
        scalar::core_tag(tag.as_deref(), &["map", "seq"])?;
        let start = self.value(if mapping.is_some() { "{" } else { "[" });
        self.open.push(Collection { start, anchor, is_empty: true, mapping });
        Ok(())
    }

    fn end(&mut self) -> Step {
        if let Some(mapping) = self.mapping().filter(|mapping| !mapping.merges.is_empty()) {
            let Mapping { keys, merges, .. } = std::mem::take(mapping);
            self.merge(keys.into_iter().map(Cow::into_owned).collect(), merges)?;
        }
        let Some(Collection { start, anchor, mapping, .. }) = self.open.pop() else {
            return Ok(());
        };
        self.out.json.push(if mapping.is_some() { '}' } else { ']' });
        self.end_value(start, anchor)
    }

    /// `<<` left the standard with 1.2, and stayed in people's files. A mapping's own keys win,
    /// and then earlier merged ones.
    fn merge(&mut self, mut keys: HashSet<String>, merges: Vec<(String, usize)>) -> Step {
        let not_a_mapping = "\"<<\" takes a mapping, or a list of mappings";
        for (json, at) in merges {
            self.at = at;
            self.count_anchored(json.len())?;
            let value = syntax::parse(&json).map_err(|_| not_a_mapping)?;
            for source in syntax::one_or_more(&value) {
                let Node::Object(source) = source else { return Err(not_a_mapping.into()) };
                for entry in &source.properties {
                    if keys.insert(entry.name.as_str().into()) {
                        self.separate();
                        self.write(&json[syntax::span(entry)]);
                    }
                }
            }
        }
        Ok(())
    }

    fn remember(&mut self, anchor: usize, json: &str) -> Step {
        if anchor != 0 {
            self.count_anchored(json.len())?;
            self.anchors.insert(anchor, json.into());
        }
        Ok(())
    }

    fn count_anchored(&mut self, bytes: usize) -> Step {
        self.anchored += bytes;
        match self.anchored {
            ..=MAX_ANCHORED => Ok(()),
            _ => Err("anchors and merges hold more than the limit of 32 MiB".into()),
        }
    }

    fn expand(&mut self, anchor: usize) -> Result<Rc<str>, &'static str> {
        let json = self.anchors.get(&anchor).ok_or("an alias stands inside its own anchor")?;
        self.expansion += json.len();
        match self.expansion {
            ..=MAX_EXPANSION => Ok(json.clone()),
            _ => Err("aliases expand past the limit of 4 MiB"),
        }
    }

    /// A text without quotes that was meant as a boolean.
    fn warn_of_false_boolean(&mut self, text: &str, start: usize) {
        let key = |open: Option<&Collection>| {
            open?
                .mapping
                .as_ref()?
                .keys
                .last()
                .filter(|key| is_key(key))
                .map(|key| Key::from(&**key))
        };
        let is_value =
            || key(self.open.last()).is_some_and(|key| matches!(&*key, "defaultValue" | "value"));
        let rest = text.strip_prefix("true").or_else(|| text.strip_prefix("false"));
        let fix = if rest.is_some_and(|rest| rest.trim_start().starts_with([',', ';', '/', '#'])) {
            "end it after the word, and begin a comment with a space and #"
        } else if ["yes", "no", "on", "off"].iter().any(|old| text.eq_ignore_ascii_case(old))
            && self.open.len() > 1
            && is_value()
        {
            "write true or false, or put it in quotes"
        } else {
            return;
        };
        let cause = format!("in YAML 1.2, {text:.24} is a text, and every text is on; {fix}");
        self.out.warnings.push((key(self.open.first()), Fault::new(start, cause)));
    }
}
