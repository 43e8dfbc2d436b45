//! Halyard's own flag file. It is written by hand, so it is read strictly.

mod foreign;
mod lookalikes;
mod matching;
mod operators;
mod segments;

use jsonc_parser::ast::Object;
use serde_json::Value as Json;

use crate::rules::bucket::Bucketing;
use crate::rules::builder::{Builder, Draft};
use crate::rules::condition::{Attribute, parse_iso};
use crate::rules::document::syntax::{self, Node, Parsed, fault, field};
use crate::rules::{Gate, PayloadIndex, Rule, Serve, Served};
use matching::Matches;
use segments::Segments;

pub use foreign::of_list as foreign_list;

const DEFINITION: &[&str] =
    &["defaultValue", "rules", "payload", "requires", "enabled", "description", "metadata"];
const RULE: &[&str] = &["match", "percentage", "by", "value", "variants", "description"];
const VARIANT: &[&str] = &["key", "weight", "value", "payload"];

/// `had_segments` says that the rules which these replace had segments.
pub fn read(file: &Object, had_segments: bool, builder: &mut Builder) -> Parsed<()> {
    let mut matches = Matches::default();
    let segments = Segments::read(file, had_segments, &mut matches, builder)?;
    let is_flag = |key: &str| key != "$schema" && !(key == segments::KEY && segments.are_used());
    let mut previous_end = 0;
    for entry in &file.properties {
        let (key, span) = (entry.name.as_str(), syntax::span(&entry.value));
        if builder.has(key) {
            builder.add_twin(key, previous_end..span.end, syntax::duplicate(entry));
        } else if is_flag(key) {
            let (matches, segments) = (&mut matches, &segments);
            builder.add(key, span.clone(), |builder| {
                Reader { key, payload: None, matches, segments, builder }.flag(&entry.value)
            });
        }
        previous_end = span.end;
    }
    segments.finish(matches, builder);
    // One message that names the product says more than one for each of its flags.
    match foreign::of_object(file) {
        Some(advice) => builder.warn(None, fault(file, advice)),
        None => lookalikes::warn(file, builder),
    }
    Ok(())
}

struct Reader<'a> {
    key: &'a str,
    payload: Option<PayloadIndex>,
    matches: &'a mut Matches,
    segments: &'a Segments,
    builder: &'a mut Builder,
}

fn is_on(value: &Json) -> bool {
    !matches!(value, Json::Bool(false) | Json::Null)
}

/// A constant such as `{ "enabled": false }`.
fn is_switched_off(constant: &Json) -> bool {
    lookalikes::SWITCHES.iter().any(|name| constant.get(name) == Some(&Json::Bool(false)))
}

impl Reader<'_> {
    fn serve(&mut self, value: &Json, reason: &str) -> Served {
        self.builder.serve(is_on(value), value, self.payload, reason, None)
    }

    fn serve_constant(&mut self, value: &Json, is_switched_off: bool) -> Draft {
        let served = match is_switched_off {
            true => self.builder.serve(false, value, None, "DISABLED", None),
            false => self.serve(value, "STATIC"),
        };
        if value.is_object() {
            self.builder.add_object(self.key, served);
        }
        Draft::new(Vec::new(), served)
    }

    fn warn(&mut self, node: &Node, cause: impl Into<String>) {
        self.builder.warn(Some(self.key), fault(node, cause));
    }

    fn payload_of(&mut self, object: &Object) -> Parsed<Option<PayloadIndex>> {
        let payload = field(object, "payload").map(syntax::json).transpose()?;
        Ok(payload.map(|payload| self.builder.payload(&payload)))
    }

    /// A value that a definition gives.
    fn value(&mut self, node: &Node) -> Parsed<Json> {
        if let Some(cause) = lookalikes::of_value(node) {
            self.warn(node, cause);
        }
        syntax::json(node)
    }

    fn flag(mut self, node: &Node) -> Parsed<Draft> {
        let Some(default) = node.as_object().and_then(|object| field(object, "defaultValue"))
        else {
            return self.constant(node);
        };
        let definition = syntax::record(node, "a definition", DEFINITION)?;
        let (default_node, default) = (default, self.value(default)?);
        if let Some(metadata) = field(definition, "metadata") {
            self.metadata(metadata)?;
        }
        self.payload = self.payload_of(definition)?;

        let list = |name: &str| match field(definition, name) {
            Some(node) => syntax::list(node, &format!("{name:?} to be a list")),
            None => Ok(&[][..]),
        };
        let mut rules = Vec::new();
        for (at, rule) in list("rules")?.iter().enumerate() {
            let place = format!("rules[{at}]");
            rules.push(self.rule(rule, &place).map_err(|fault| fault.within(&place))?);
        }
        let mut requires = Vec::new();
        for node in list("requires")? {
            let key = syntax::text(node, "a flag's key in \"requires\"")?;
            let missing = fault(node, format!("requires {key:?}, which is not a flag"));
            requires.push((key.into(), missing));
        }

        if let Some(enabled) = field(definition, "enabled")
            && !syntax::boolean(enabled, "\"enabled\" to be true or false")?
        {
            let off = self.builder.serve(false, &default, None, "DISABLED", None);
            if rules.is_empty() && requires.is_empty() && default.is_object() {
                self.builder.add_object(self.key, off);
            }
            return Ok(Draft::new(Vec::new(), off));
        }
        if rules.is_empty() && requires.is_empty() {
            return Ok(self.serve_constant(&default, false));
        }
        if !requires.is_empty() && is_on(&default) {
            let cause = "while a flag in \"requires\" is off, this one gives its \"defaultValue\", \
                         which is on; to turn it off in that case, make \"defaultValue\" false \
                         or null, and move the current value into a last rule";
            self.warn(default_node, cause);
        }
        Ok(Draft::Rules { requires, rules, fallback: self.serve(&default, "DEFAULT") })
    }

    fn metadata(&mut self, node: &Node) -> Parsed<()> {
        let metadata = syntax::object(node, "\"metadata\" to be an object")?;
        let expires = field(metadata, "expires").filter(|node| node.as_null_keyword().is_none());
        let Some(expires) = expires else { return Ok(()) };
        match expires.as_string_lit().and_then(|text| Some((parse_iso(&text.value)?, text))) {
            Some((time, text)) => {
                let cause =
                    format!("it expired on {}; remove the flag, or move \"expires\"", text.value);
                let since = time.as_millisecond().try_into().unwrap_or(0);
                self.builder.warn_from(since, Some(self.key), fault(expires, cause));
            }
            None => self.warn(expires, "\"expires\" is not a date; write one as \"2027-03-01\""),
        }
        Ok(())
    }

    fn constant(mut self, node: &Node) -> Parsed<Draft> {
        if let Some(object) = node.as_object() {
            // Read as a constant, a misspelt definition would be an object, and so on.
            let has_rules = object.get("rules").is_some();
            let is_misspelt = |name: &str| {
                name.replace(['_', '-'], "").eq_ignore_ascii_case("defaultValue")
                    || (has_rules && syntax::closest(name, DEFINITION) == Some("defaultValue"))
            };
            if let Some(misspelt) = object.properties.iter().find(|p| is_misspelt(p.name.as_str()))
            {
                return Err(syntax::unknown(misspelt, "field", DEFINITION));
            }
            if has_rules {
                return Err(fault(node, "a flag with \"rules\" needs a \"defaultValue\""));
            }
        }
        let value = syntax::json(node)?;
        Ok(self.serve_constant(&value, is_switched_off(&value)))
    }

    fn rule(&mut self, node: &Node, place: &str) -> Parsed<Rule> {
        let rule = syntax::record(node, "a rule", RULE)?;
        let conditions = match field(rule, "match") {
            Some(node) => self.segments.read_match(node, self.key, self.matches, self.builder)?,
            None => Vec::new(),
        };
        let by = field(rule, "by").map(|by| syntax::text(by, "\"by\" to name an attribute"));
        let by = by.transpose()?.map(Attribute::named);
        let key = self.key;
        let bucketing = |salt: &str| Bucketing::Murmur {
            prefix: format!("{key}{salt}").into_bytes().into(),
            by: by.clone(),
        };

        let mut gate = None;
        if let Some(node) = field(rule, "percentage") {
            let what = "\"percentage\" to be a number from 0 to 100";
            let percentage = syntax::number(node, what)?;
            if !(0.0..=100.0).contains(&percentage) {
                return Err(syntax::expected(node, what));
            }
            gate = Some(Gate::below(bucketing(""), percentage));
        }
        let serve = match (field(rule, "value"), field(rule, "variants")) {
            (Some(value), None) => {
                let reason = if gate.is_some() { "SPLIT" } else { "TARGETING_MATCH" };
                let value = self.value(value)?;
                Serve::One(self.serve(&value, reason))
            }
            (None, Some(variants)) => self.variants(variants, bucketing(":variant:"))?,
            _ => return Err(fault(node, "a rule needs either \"value\" or \"variants\"")),
        };
        if let (Some(by), None, Serve::One(_)) = (field(rule, "by"), &gate, &serve) {
            self.warn(
                by,
                "\"by\" has no effect, so the rule applies to everybody who matches; add a \
                 \"percentage\"",
            );
        }
        Ok(Rule::new(place, conditions, serve).with_gates(gate))
    }

    fn variants(&mut self, node: &Node, bucketing: Bucketing) -> Parsed<Serve> {
        let (mut arms, mut total, mut keys) = (Vec::new(), 0.0, ahash::HashSet::default());
        for node in syntax::list(node, "\"variants\" to be a list")? {
            let variant = syntax::record(node, "a variant", VARIANT)?;
            let (Some(key), Some(weight)) = (field(variant, "key"), field(variant, "weight"))
            else {
                return Err(fault(node, "a variant needs a \"key\" and a \"weight\""));
            };
            let name = syntax::text(key, "a variant's \"key\" to be a text")?;
            if !keys.insert(name) {
                return Err(fault(key, format!("duplicate variant {name:?}")));
            }
            let what = "\"weight\" to be a number, 0 or more";
            match syntax::number(weight, what)? {
                share @ 0.0.. => total += share,
                _ => return Err(syntax::expected(weight, what)),
            }
            let value = field(variant, "value").map_or(Ok(name.into()), |node| self.value(node))?;
            let payload = self.payload_of(variant)?.or(self.payload);
            let served = self.builder.serve(is_on(&value), &value, payload, "SPLIT", Some(name));
            arms.push((total, served));
        }
        if total == 0.0 || total.is_infinite() {
            return Err(fault(node, "the weights of \"variants\" must add up to more than 0"));
        }
        let bound = |(sum, served): (f64, _)| (bucketing.bound(sum / total * 100.0), served);
        let arms = arms.into_iter().map(bound).collect();
        Ok(Serve::Split(bucketing, arms))
    }
}
