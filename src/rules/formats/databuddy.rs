//! Databuddy's flag list. The aim is its server's exact results, oddities included.

use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::Value as Json;

use crate::model::Field;
use crate::rules::bucket::Bucketing;
use crate::rules::builder::{Builder, Draft};
use crate::rules::condition::{Affix, Attribute, Check, Operator, Set, View, javascript};
use crate::rules::document::syntax::{self, Node, Parsed, fault};
use crate::rules::{Gate, Options, Rule, Serve, Served};

/// The server lists only this many of its newest flags, with no paging.
const MAX_ROWS: usize = 200;
const NOT_A_LIST: &str = "a list is read as Databuddy's flag list, and a flag file is an object, \
                          as in { \"dark-mode\": true }";

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct RowWire {
    #[serde(rename = "type")]
    kind: String,
    #[serde(default)]
    default_value: Json,
    payload: Option<Json>,
    rules: Option<Vec<RuleWire>>,
    target_groups: Option<Vec<GroupWire>>,
    rollout_percentage: Option<f64>,
    rollout_by: Option<String>,
    dependencies: Option<Vec<String>>,
    variants: Option<Vec<VariantWire>>,
}

#[derive(Deserialize)]
struct GroupWire {
    rules: Option<Vec<RuleWire>>,
}

#[derive(Deserialize)]
struct VariantWire {
    key: String,
    #[serde(default)]
    value: Json,
    #[serde(default)]
    weight: Json,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct RuleWire {
    #[serde(rename = "type")]
    kind: String,
    #[serde(default)]
    operator: String,
    enabled: bool,
    field: Option<String>,
    /// `None` is JavaScript's `undefined`, which is not `null` to a strict comparison.
    #[serde(default, deserialize_with = "present")]
    value: Option<Json>,
    values: Option<Vec<Json>>,
    batch: Option<bool>,
    batch_values: Option<Vec<Json>>,
}

fn present<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Option<Json>, D::Error> {
    Json::deserialize(from).map(Some)
}

/// What the rows of one key amount to in this environment.
#[derive(Clone, Copy)]
enum Listing<'n, 'a> {
    Counts(&'n Node<'a>),
    DoesNotCount(&'n Node<'a>),
    /// A row belongs to one user, or two rows count.
    Unsettled(&'n Node<'a>),
}

type Listings<'n, 'a> = IndexMap<&'n str, Listing<'n, 'a>>;

pub fn read(rows: &[Node], options: &Options, builder: &mut Builder) -> Parsed<()> {
    let listings = listings(rows, options, builder)?;
    builder.truncated = options.has_server && rows.len() >= MAX_ROWS;
    for (key, listing) in &listings {
        let (row, draft) = match *listing {
            Listing::DoesNotCount(row) => (row, Ok(Draft::Absent)),
            Listing::Unsettled(row)
                if row.as_object().is_some_and(|r| r.get("status").is_none()) =>
            {
                (row, Err(fault(row, format!("it has no \"status\"; {NOT_A_LIST}"))))
            }
            Listing::Unsettled(row) => {
                (row, Err(fault(row, "it has a row for one user, or two active rows")))
            }
            Listing::Counts(row) => (row, flag(key, row, &listings, builder)),
        };
        let draft = if options.has_server { draft.or(Ok(Draft::Remote)) } else { draft };
        builder.add(key, syntax::span(row), |_| draft);
    }
    Ok(())
}

fn listings<'n, 'a>(
    rows: &'n [Node<'a>],
    options: &Options,
    builder: &mut Builder,
) -> Parsed<Listings<'n, 'a>> {
    let mut listings = Listings::new();
    for row in rows {
        let text = |name| Some(&*row.as_object()?.get_string(name)?.value);
        let Some(key) = text("key") else {
            builder.report(None, fault(row, "a row of a flag list needs a \"key\""));
            continue;
        };
        let counts = text("status") == Some("active")
            && text("environment") == options.environment.as_deref();
        let listing = match listings.get(key) {
            _ if text("userId").is_some() || text("status").is_none() => Listing::Unsettled(row),
            Some(Listing::Counts(_)) if counts => Listing::Unsettled(row),
            Some(kept @ (Listing::Counts(_) | Listing::Unsettled(_))) => *kept,
            _ if counts => Listing::Counts(row),
            _ => Listing::DoesNotCount(row),
        };
        listings.insert(key, listing);
    }
    match rows.first() {
        Some(row) if listings.is_empty() => {
            Err(fault(row, format!("expected a row with a \"key\"; {NOT_A_LIST}")))
        }
        _ => Ok(listings),
    }
}

fn flag(key: &str, node: &Node, listings: &Listings, builder: &mut Builder) -> Parsed<Draft> {
    let row: RowWire = serde_json::from_value(syntax::json(node)?)
        .map_err(|error| fault(node, error.to_string()))?;
    if !["boolean", "rollout", "multivariant"].contains(&&*row.kind) {
        return Err(fault(node, format!("unknown flag type {:?}", row.kind)));
    }
    let truncated = builder.truncated;
    let payload = row.payload.as_ref().map(|payload| builder.payload(payload));
    let mut serve = |enabled, value: &Json, reason, variant: Option<&str>| {
        builder.serve(enabled, value, payload, reason, variant)
    };

    for dependency in row.dependencies.iter().flatten() {
        match listings.get(&**dependency) {
            Some(Listing::Counts(_)) => continue,
            Some(Listing::DoesNotCount(_)) => {}
            None if !truncated => {}
            _ => return Err(fault(node, format!("the list cannot settle {dependency:?}"))),
        }
        let off = serve(false, &false.into(), "DEPENDENCY_NOT_SATISFIED", None);
        return Ok(Draft::new(Vec::new(), off));
    }

    let groups = row.target_groups.iter().flatten().enumerate();
    let groups =
        groups.map(|(at, g)| (format!("targetGroups[{at}]."), &g.rules, "TARGET_GROUP_MATCH"));
    let mut rules = Vec::new();
    for (path, wires, reason) in
        [(String::new(), &row.rules, "USER_RULE_MATCH")].into_iter().chain(groups)
    {
        for (at, wire) in wires.iter().flatten().enumerate() {
            let place = format!("{path}rules[{at}]");
            if !["user_id", "email", "property"].contains(&&*wire.kind) {
                return Err(fault(node, format!("{place}: unknown rule type {:?}", wire.kind)));
            }
            rules.extend(
                wire.compile(place, serve(wire.enabled, &wire.enabled.into(), reason, None)),
            );
        }
    }

    let variants = row.variants.as_deref().unwrap_or_default();
    if row.kind == "multivariant" && !variants.is_empty() {
        let weighted = variants.iter().any(|variant| variant.weight.is_number());
        let buckets = if weighted { 100 } else { variants.len() as u32 };
        let bucketing = Bucketing::java(&format!("{key}:variant:"), None, buckets);
        let mut sum = 0.0;
        let arm = |variant: &VariantWire| {
            sum += if weighted { variant.weight.as_f64().unwrap_or(0.0) } else { 1.0 };
            let served = serve(true, &variant.value, "MULTIVARIANT_EVALUATED", Some(&variant.key));
            (bucketing.bound(sum), served)
        };
        let arms = variants.iter().map(arm).collect();
        rules.push(Rule::new("variants", Vec::new(), Serve::Split(bucketing, arms)));
    } else if row.kind == "rollout" {
        let by = match row.rollout_by.as_deref() {
            Some("organization") => Some(Field::OrganizationId),
            Some("team") => Some(Field::TeamId),
            _ => None,
        };
        let gate = gate(&format!("{key}:"), by, row.rollout_percentage.unwrap_or(0.0));
        let on = serve(true, &true.into(), "ROLLOUT_ENABLED", None);
        rules.push(Rule::new("rolloutPercentage", Vec::new(), Serve::One(on)).with_gates([gate]));
        return Ok(Draft::new(rules, serve(false, &false.into(), "ROLLOUT_DISABLED", None)));
    }
    match row.default_value {
        Json::Bool(on) => Ok(Draft::new(rules, serve(on, &on.into(), "BOOLEAN_DEFAULT", None))),
        _ => Err(fault(node, "expected \"defaultValue\" to be true or false")),
    }
}

fn gate(prefix: &str, by: Option<Field>, percentage: f64) -> Gate {
    Gate::below(Bucketing::java(prefix, by, 100), percentage)
}

impl RuleWire {
    /// `None` for a rule that can never match.
    fn compile(&self, place: String, served: Served) -> Option<Rule> {
        let batch = self.batch_values.as_deref();
        let batch = batch.filter(|values| self.batch == Some(true) && !values.is_empty());
        let mut rule = Rule::new(place, Vec::new(), Serve::One(served));
        let attribute = match (&*self.kind, self.field.as_deref()) {
            ("user_id", _) => Attribute::field(Field::UserId),
            ("email", _) => Attribute::field(Field::Email),
            (_, Some(name)) if !name.is_empty() => Attribute::property(name),
            // With no field the user has no value, and so none that is listed.
            _ if batch.is_some() && self.operator == "not_in" => return Some(rule),
            _ => {
                let percentage = self.value.as_ref().filter(|_| batch.is_none())?.as_f64()?;
                return Some(rule.with_gates([gate("percentage:", None, percentage)]));
            }
        };
        let (view, operator, negated) = match (batch, attribute.is_property()) {
            (Some(values), _) => self.batch_test(values)?,
            (None, true) => self.property_test()?,
            (None, false) => (View::Present, self.field_test()?, false),
        };
        rule.conditions
            .push(Check { attribute, view, operator, folds_case: false, negated }.into());
        Some(rule)
    }

    fn affix(&self) -> Option<Affix> {
        match &*self.operator {
            "contains" => Some(Affix::Contains),
            "starts_with" => Some(Affix::StartsWith),
            "ends_with" => Some(Affix::EndsWith),
            _ => None,
        }
    }

    fn members(&self) -> Option<Set> {
        Some(self.values.as_ref()?.iter().collect())
    }

    fn equality(&self) -> Operator {
        Operator::In(self.value.as_ref().map_or_else(Set::of_absent, |v| Set::from_iter([v])))
    }

    fn text_test(&self) -> Option<Operator> {
        let text = self.value.as_ref().map_or_else(|| b"undefined"[..].into(), js_string);
        Some(Operator::Text(self.affix()?, vec![text]))
    }

    fn batch_test(&self, values: &[Json]) -> Option<(View, Operator, bool)> {
        let test = match &*self.operator {
            "in" | "not_in" | "equals" => Operator::In(values.iter().collect()),
            _ => Operator::Text(self.affix()?, values.iter().map(js_string).collect()),
        };
        Some((View::NonEmptyText, test, self.operator == "not_in"))
    }

    fn field_test(&self) -> Option<Operator> {
        match &*self.operator {
            "equals" => Some(self.equality()),
            "in" => self.members().map(Operator::In),
            "not_in" => self.members().map(Operator::NotIn),
            _ => self.text_test(),
        }
    }

    fn property_test(&self) -> Option<(View, Operator, bool)> {
        Some(match &*self.operator {
            "equals" => (View::Raw, self.equality(), false),
            "in" | "not_in" => {
                (View::Raw, Operator::In(self.members()?), self.operator == "not_in")
            }
            "contains" => (View::Text, self.text_test()?, false),
            "exists" | "not_exists" => (View::Present, Operator::Exists, self.operator != "exists"),
            _ => return None,
        })
    }
}

fn js_string(json: &Json) -> Box<[u8]> {
    javascript::string_of(json).into_bytes().into()
}
