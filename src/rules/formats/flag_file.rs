//! Halyard's own flag file. It is written by hand, so it is read strictly.

use jsonc_parser::ast::Object;
use serde_json::Value as Json;

use super::matching;
use crate::rules::bucket::Bucketing;
use crate::rules::compile::{Builder, Draft};
use crate::rules::syntax::{self, Node, Parsed, fault, field};
use crate::rules::{Rule, Serve, Served};

const DEFINITION: &[&str] =
    &["defaultValue", "rules", "payload", "requires", "enabled", "description"];
const RULE: &[&str] = &["match", "percentage", "by", "value", "variants", "description"];
const VARIANT: &[&str] = &["key", "weight", "value", "payload"];

pub fn read(file: &Object, builder: &mut Builder) {
    let mut previous_end = 0;
    for entry in &file.properties {
        let (key, span) = (entry.name.as_str(), syntax::span(&entry.value));
        if builder.has(key) {
            builder.add_twin(key, previous_end..span.end, syntax::duplicate(entry));
        } else if key != "$schema" {
            let draft = Reader { key, payload: None, builder }.flag(&entry.value);
            builder.add(key, span.clone(), draft);
        }
        previous_end = span.end;
    }
}

struct Reader<'a> {
    key: &'a str,
    payload: Option<Json>,
    builder: &'a mut Builder,
}

fn is_on(value: &Json) -> bool {
    !matches!(value, Json::Bool(false) | Json::Null)
}

impl Reader<'_> {
    fn serve(&mut self, value: &Json, reason: &str) -> Served {
        self.builder.serve(is_on(value), value, self.payload.as_ref(), reason, None)
    }

    fn flag(mut self, node: &Node) -> Parsed<Draft> {
        let Some(default) = node.as_object().and_then(|object| field(object, "defaultValue"))
        else {
            return self.constant(node);
        };
        let definition = syntax::record(node, "a definition", DEFINITION)?;
        let default = syntax::json(default)?;
        self.payload = field(definition, "payload").map(syntax::json).transpose()?;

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
            requires.push((key.into(), fault(node, format!("requires {key:?}, which is no flag"))));
        }

        if let Some(enabled) = field(definition, "enabled")
            && !syntax::boolean(enabled, "\"enabled\" to be true or false")?
        {
            let off = self.builder.serve(false, &default, None, "DISABLED", None);
            return Ok(Draft::new(Vec::new(), off));
        }
        let reason = if rules.is_empty() && requires.is_empty() { "STATIC" } else { "DEFAULT" };
        Ok(Draft::Rules { requires, rules, fallback: self.serve(&default, reason) })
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
        Ok(Draft::new(Vec::new(), self.serve(&syntax::json(node)?, "STATIC")))
    }

    fn rule(&mut self, node: &Node, place: &str) -> Parsed<Rule> {
        let rule = syntax::record(node, "a rule", RULE)?;
        let conditions = field(rule, "match").map(matching::read).transpose()?.unwrap_or_default();
        let by = field(rule, "by").map(|by| syntax::text(by, "\"by\" to name an attribute"));
        let by = by.transpose()?.map(matching::attribute);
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
            let bucketing = bucketing("");
            let bound = bucketing.bound(percentage);
            gate = Some((bucketing, bound));
        }
        let serve = match (field(rule, "value"), field(rule, "variants")) {
            (Some(value), None) => {
                let reason = if gate.is_some() { "SPLIT" } else { "TARGETING_MATCH" };
                Serve::One(self.serve(&syntax::json(value)?, reason))
            }
            (None, Some(variants)) => self.variants(variants, bucketing(":variant:"))?,
            _ => return Err(fault(node, "a rule needs either \"value\" or \"variants\"")),
        };
        Ok(Rule { place: place.into(), conditions, gate, serve })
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
            let value = field(variant, "value").map_or(Ok(name.into()), syntax::json)?;
            let payload = field(variant, "payload").map(syntax::json).transpose()?;
            let payload = payload.as_ref().or(self.payload.as_ref());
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
