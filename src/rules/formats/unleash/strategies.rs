//! Each strategy is a rule.

use ipnet::IpNet;
use serde::Deserialize;
use serde_json::{Map, Value as Json};

use super::Reader;
use super::constraints::{Constraint, attribute, one_of};
use super::variants::Variant;
use crate::model::Field;
use crate::rules::bucket::{Bucketing, UnleashHash, WithoutId};
use crate::rules::condition::{Attribute, Condition, Place, Query, javascript, network};
use crate::rules::{Gate, Rule, Serve};

pub const NAMES: &[&str] = &[
    "default",
    "applicationHostname",
    "flexibleRollout",
    "gradualRolloutRandom",
    "gradualRolloutSessionId",
    "gradualRolloutUserId",
    "remoteAddress",
    "userWithId",
];

#[derive(Deserialize)]
pub struct Strategy {
    name: String,
    parameters: Option<Map<String, Json>>,
    constraints: Option<Vec<Constraint>>,
    segments: Option<Vec<Json>>,
    variants: Option<Vec<Variant>>,
}

impl Strategy {
    pub fn parameter(&self, name: &str) -> Option<&Json> {
        self.parameters.as_ref()?.get(name)
    }

    /// Empty if it is not given.
    pub fn text(&self, name: &str) -> String {
        let given = self.parameter(name).filter(|value| javascript::is_truthy(value));
        given.map(javascript::string_of).unwrap_or_default()
    }

    /// Spaces beside a comma do not count, and those at the ends do.
    fn list(&self, name: &str) -> Vec<String> {
        let text = self.text(name);
        let last = text.matches(',').count();
        let items = text.split(',').enumerate().filter(|_| !text.is_empty());
        let trim = |(at, item): (usize, &str)| {
            let item = if at > 0 { item.trim_start_matches(javascript::is_space) } else { item };
            if at < last { item.trim_end_matches(javascript::is_space) } else { item }.to_owned()
        };
        items.map(trim).collect()
    }

    pub fn variants(&self) -> &[Variant] {
        self.variants.as_deref().unwrap_or_default()
    }
}

/// The `userId` that strategies read, which no property can give.
pub fn user_id() -> Attribute {
    Attribute::new("userId", Place::Given(Field::UserId))
}

impl Reader<'_, '_> {
    pub(super) fn strategies(
        &mut self,
        strategies: &[Strategy],
        variants: &[Variant],
    ) -> Result<Vec<Rule>, String> {
        let (mut rules, mut last) = (Vec::new(), Vec::new());
        let order_matters = strategies.iter().any(|strategy| !strategy.variants().is_empty());
        for (at, strategy) in strategies.iter().enumerate() {
            let place = format!("strategies[{at}]");
            let mut warnings = Vec::new();
            let own = strategy.constraints.iter().flatten();
            let mut conditions = self.constraints.read(own, &mut warnings)?;
            warnings.iter().for_each(|cause| self.warn(format!("{place}: {cause}")));
            for id in strategy.segments.iter().flatten() {
                conditions.push(self.segment(id)?);
            }
            if !NAMES.contains(&&*strategy.name) {
                let rule = Rule::new(place, conditions, self.custom(strategy));
                // Where any strategy that passes gives the same, the others may settle a user.
                if order_matters { &mut rules } else { &mut last }.push(rule);
                continue;
            }
            conditions.extend(self.test(strategy));
            let gate = self.rollout(strategy);
            let reason = match (&gate, &*conditions) {
                (Some(_), _) => "SPLIT",
                (_, []) => "STATIC",
                _ => "TARGETING_MATCH",
            };
            let serve = self.on(reason, Some(strategy), variants)?;
            rules.push(Rule::new(place, conditions, serve).with_gates(gate));
        }
        rules.append(&mut last);
        Ok(rules)
    }

    fn custom(&mut self, Strategy { name, .. }: &Strategy) -> Serve {
        let cause = format!("Halyard cannot evaluate the custom strategy {name:?}");
        self.warn(format!("{cause}, so users whom it would decide get an error"));
        Serve::One(self.builder.serve_failure(format!("flag {:?}: {cause}", self.key)))
    }

    fn test(&self, strategy: &Strategy) -> Option<Condition> {
        let name = &*strategy.name;
        match name {
            "userWithId" => {
                Some(Condition::query(user_id(), name, one_of(strategy.list("userIds"))))
            }
            "remoteAddress" => {
                let listed = strategy.list("IPs");
                let networks = listed.iter().filter_map(|text| network(text));
                let networks = networks.filter(|network| matches!(network, IpNet::V4(_))).collect();
                let query = Query::Any(vec![one_of(listed), Query::InNetwork(networks)]);
                Some(Condition::query(attribute(name), name, query))
            }
            "applicationHostname" => {
                let ours = self.constraints.options.hostname.to_lowercase();
                let is_listed = strategy.list("hostNames").iter().any(|n| n.to_lowercase() == ours);
                (!is_listed).then(Condition::never)
            }
            _ => None,
        }
    }

    fn rollout(&mut self, strategy: &Strategy) -> Option<Gate> {
        let (share, (by, without_id)) = match (&*strategy.name, &*strategy.text("stickiness")) {
            ("flexibleRollout", "" | "default") => {
                ("rollout", (vec![user_id(), attribute("sessionId")], self.chance()))
            }
            ("flexibleRollout", "random") => ("rollout", (Vec::new(), self.chance())),
            ("flexibleRollout", name) => ("rollout", self.sticky(name, WithoutId::NoBucket)),
            ("gradualRolloutRandom", _) => ("percentage", (Vec::new(), self.chance())),
            ("gradualRolloutUserId", _) => ("percentage", (vec![user_id()], WithoutId::NoBucket)),
            ("gradualRolloutSessionId", _) => {
                ("percentage", self.sticky("sessionId", WithoutId::NoBucket))
            }
            _ => return None,
        };
        let percentage = strategy.parameter(share).map_or(0.0, javascript::number_of).floor();
        let is_for_all = percentage >= 100.0 && !matches!(without_id, WithoutId::NoBucket);
        let hash = UnleashHash::rollout(&strategy.text("groupId"), by, without_id);
        (!is_for_all).then(|| Gate::below(Bucketing::Unleash(hash), percentage))
    }

    pub(super) fn chance(&mut self) -> WithoutId {
        *self.draws += 1;
        WithoutId::Chance(*self.draws)
    }

    /// How to bucket by one field of the context.
    pub(super) fn sticky(&self, name: &str, without_id: WithoutId) -> (Vec<Attribute>, WithoutId) {
        let preset = self.constraints.preset(name);
        (vec![attribute(name)], preset.map_or(without_id, |text| WithoutId::Id(text.into())))
    }
}
