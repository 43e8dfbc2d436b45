//! Which variant a user gets, once the feature is on for them.

use serde::Deserialize;
use serde_json::Value as Json;

use super::Reader;
use super::constraints::{as_text, attribute};
use super::strategies::{Strategy, user_id};
use crate::rules::bucket::{Bucketing, UnleashHash};
use crate::rules::condition::{Query, javascript};
use crate::rules::document::syntax;
use crate::rules::{Rule, Serve};

#[derive(Deserialize)]
pub struct Variant {
    name: String,
    weight: u32,
    stickiness: Option<String>,
    payload: Option<Json>,
    overrides: Option<Vec<Override>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Override {
    context_name: String,
    values: Vec<Json>,
}

fn total(variants: &[Variant]) -> Result<u32, String> {
    let total = variants.iter().try_fold(0_u32, |sum, variant| sum.checked_add(variant.weight));
    total.ok_or_else(|| "the weights of its variants are too large".into())
}

impl Reader<'_, '_> {
    /// On, with one of the strategy's variants, or else one of the feature's.
    pub(super) fn on(
        &mut self,
        reason: &str,
        strategy: Option<&Strategy>,
        of_feature: &[Variant],
    ) -> Result<Serve, String> {
        if let Some(strategy) = strategy
            && total(strategy.variants())? > 0
        {
            let own = strategy.variants()[0].stickiness.clone().filter(|name| !name.is_empty());
            let stickiness =
                own.or_else(|| strategy.parameter("stickiness").map(javascript::string_of));
            let group = strategy.parameter("groupId").map(javascript::string_of);
            let group = group.as_deref().unwrap_or("undefined");
            return self.split(strategy.variants(), group, stickiness.as_deref());
        }
        if total(of_feature)? == 0 {
            return Ok(Serve::One(self.serve(true, reason)));
        }
        self.builder.repeat(syntax::span(self.node).len())?;
        self.split(of_feature, self.key, of_feature[0].stickiness.as_deref())
    }

    fn split(
        &mut self,
        variants: &[Variant],
        group: &str,
        stickiness: Option<&str>,
    ) -> Result<Serve, String> {
        let (weights, chance) = (total(variants)?, self.chance());
        let (by, without_id) = match stickiness.unwrap_or("default") {
            "default" => {
                (vec![user_id(), attribute("sessionId"), attribute("remoteAddress")], chance)
            }
            name => self.sticky(name, chance),
        };
        let (mut overrides, mut arms, mut sum) = (Vec::new(), Vec::new(), 0);
        for Variant { name, weight, payload, overrides: own, .. } in variants {
            let payload = payload.as_ref().map(|payload| self.builder.payload(payload));
            let mut serve =
                |reason| self.builder.serve(true, &true.into(), payload, reason, Some(name));
            sum += weight;
            arms.push((sum, serve("SPLIT")));
            let Some(own) = own.as_ref().filter(|own| !own.is_empty()) else { continue };
            let served = serve("TARGETING_MATCH");
            for Override { context_name, values } in own {
                let query = as_text(Query::one_of(values));
                let check = self.constraints.check(context_name, "the override", query);
                overrides.push(Rule::new("", vec![check], Serve::One(served)));
            }
        }
        let hash = UnleashHash::variants(group, weights, by, without_id);
        let split = Serve::Split(Bucketing::Unleash(hash), arms);
        if overrides.is_empty() {
            return Ok(split);
        }
        overrides.push(Rule::new("", Vec::new(), split));
        Ok(Serve::First(overrides))
    }
}
