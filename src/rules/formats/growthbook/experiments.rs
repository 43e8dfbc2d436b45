//! Rules with variations: experiments, and bandits, whose weights depend on the user.

use std::hash::{DefaultHasher, Hash, Hasher};

use serde_json::{Value as Json, json};

use super::lowering::hash_attribute;
use super::{Reader, bounds, gate, given, list, rule_id};
use crate::rules::bucket::Bucketing;
use crate::rules::condition::javascript::{number_of, string_of};
use crate::rules::document::syntax;
use crate::rules::{Gate, Rule, Serve, Served, Variation};

struct Experiment<'a> {
    wire: &'a Json,
    key: String,
    values: &'a [Json],
    failure: Option<Served>,
}

/// The weights for some users, and what their results say of the bandit.
struct Leaf<'a> {
    weights: &'a Json,
    about: Json,
}

impl Reader<'_, '_> {
    pub(super) fn experiment(
        &mut self,
        wire: &Json,
        failure: Option<Served>,
        gates: &mut Vec<Option<Gate>>,
    ) -> Result<Serve, String> {
        let is_bandit = !wire["contextualVariations"].is_null();
        let values = list(wire, if is_bandit { "contextualVariations" } else { "variations" })?;
        if values.len() < 2 {
            if given(wire, "parentConditions").is_none() {
                self.warn("it has no \"force\" and no two \"variations\", so it never applies");
            }
            return Ok(Serve::First(Vec::new()));
        }
        self.warn_of_sticky_buckets(wire);
        if let (Some(namespace), None) = (given(wire, "namespace"), given(wire, "filters")) {
            let seed = format!("__{}", string_of(&namespace[0]));
            let hash = self.hash(None, 1.0, &seed, given(wire, "hashAttribute"));
            gates.push(gate(hash, [bounds(namespace, 1)].into_iter()));
        }
        let key = given(wire, "key").map_or_else(|| self.key.into(), string_of);
        let experiment = Experiment { wire, key, values, failure };
        let reference = given(wire, "contextualBanditRef").map(string_of);
        self.builder.uses_shared_parts |= reference.is_some();
        match reference.and_then(|name| given(self.bandits, &name)) {
            Some(bandit) => self.bandit(&experiment, bandit),
            None => self.split(&experiment, Leaf { weights: &wire["weights"], about: json!({}) }),
        }
    }

    fn bandit(&mut self, experiment: &Experiment, bandit: &Json) -> Result<Serve, String> {
        let for_the_rest = json!({ "leafId": -1, "weights": experiment.wire["weights"] });
        let mut leaves = Vec::new();
        for context in list(bandit, "contexts")?.iter().chain([&for_the_rest]) {
            self.builder.repeat(syntax::span(self.node).len() + context.to_string().len())?;
            let query = self.certain_query(given(context, "condition"))?;
            let about =
                [("leafId", &context["leafId"]), ("banditVersion", &bandit["banditVersion"])];
            let about = about.into_iter().filter(|(_, number)| number.is_number());
            let about = about.map(|(name, number)| (name, number.clone())).collect();
            let serve = self.split(experiment, Leaf { weights: &context["weights"], about })?;
            leaves.push(Rule::new("", self.segments.lower(&query), serve));
        }
        Ok(Serve::First(leaves))
    }

    fn split(&mut self, experiment: &Experiment, leaf: Leaf) -> Result<Serve, String> {
        let Experiment { wire, key, values, failure } = experiment;
        let seed = given(wire, "seed").map_or_else(|| key.clone(), string_of);
        let by = given(wire, "hashAttribute");
        let Some(hash) = self.hash(given(wire, "hashVersion"), 1.0, &seed, by) else {
            return Ok(Serve::First(Vec::new()));
        };
        let weights = weights(leaf.weights, values.len());
        let shares = match given(wire, "ranges") {
            Some(_) => list(wire, "ranges")?.iter().map(|range| bounds(range, 0)).collect(),
            None => shares(&weights, wire.get("coverage").map_or(1.0, number_of)),
        };
        let by = hash_attribute(by);
        let mut variations = Vec::new();
        for (at, (value, (start, end))) in values.iter().zip(shares).enumerate() {
            let meta = &wire["meta"][at];
            let variant = given(meta, "key").map_or_else(|| at.to_string(), string_of);
            let mut about = json!({
                "source": "experiment",
                "ruleId": rule_id(wire),
                "experimentKey": key,
                "variationId": at,
                "hashAttribute": by.name(),
            });
            for (name, number) in leaf.about.as_object().into_iter().flatten() {
                (about[name], about["variationWeight"]) = (number.clone(), weights[at].into());
            }
            self.builder.repeat(about.to_string().len())?;
            let mut hasher = DefaultHasher::new();
            (self.key, key, at, &variant, by.name()).hash(&mut hasher);
            let passes_through = given(meta, "passthrough").is_some();
            let served =
                failure.unwrap_or_else(|| self.serve(value, "SPLIT", Some(&variant), &about));
            let (buckets, fingerprint) = (hash.range(start, end), hasher.finish());
            variations.push(Variation { buckets, served, passes_through, fingerprint });
        }
        Ok(Serve::Experiment(Bucketing::GrowthBook(hash), variations))
    }
}

/// Equal ones stand in for weights that are too few or many, or do not add up to about 1.
fn weights(given: &Json, count: usize) -> Vec<f64> {
    let weights: Vec<_> = given.as_array().into_iter().flatten().map(number_of).collect();
    let is_usable = weights.len() == count && (0.99..=1.01).contains(&weights.iter().sum::<f64>());
    if is_usable { weights } else { vec![1.0 / count as f64; count] }
}

/// Each variation keeps its start at any coverage, so that raising it moves nobody.
fn shares(weights: &[f64], coverage: f64) -> Vec<(f64, f64)> {
    let mut next = 0.0;
    let share = |weight: &f64| {
        let start = next;
        next += weight;
        (start, start + coverage.clamp(0.0, 1.0) * weight)
    };
    weights.iter().map(share).collect()
}
