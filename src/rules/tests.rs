use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value as Json, json};

use super::*;
use crate::model::UserKey;

fn load(text: &str, previous: Option<&RuleSet>) -> RuleSet {
    compile(text, &Options::default(), previous).unwrap()
}

fn evaluate(rules: &RuleSet, key: &str, id: &str, observer: &mut impl Observer) -> Verdict {
    let user = UserKey::with_id(id);
    rules.evaluate(key.as_bytes(), &Input::new(&user.user(), None, 0), observer)
}

fn read(rules: &RuleSet, key: &str, id: &str) -> Json {
    match evaluate(rules, key, id, &mut ()) {
        Verdict::Result(at) => serde_json::from_str(rules.results()[at as usize].0.json()).unwrap(),
        other => panic!("{other:?}"),
    }
}

/// The same rollout of flag `f` in each format.
fn rollouts(percentage: f64) -> [RuleSet; 3] {
    [
        json!({ "f": { "defaultValue": false, "rules": [{ "percentage": percentage, "value": true }] } }),
        json!([{ "key": "f", "type": "rollout", "status": "active", "rolloutPercentage": percentage }]),
        json!({ "flags": [{ "flagName": "f", "value": true, "percent": percentage }] }),
    ]
    .map(|document| load(&document.to_string(), None))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn raising_a_percentage_never_removes_a_user(a in 0.0..=100.0f64, b in 0.0..=100.0f64, id in ".{1,20}") {
        for (low, high) in rollouts(a.min(b)).iter().zip(&rollouts(a.max(b))) {
            prop_assert!(read(low, "f", &id)["enabled"] == false || read(high, "f", &id)["enabled"] == true);
        }
    }
}

#[test]
fn buckets_are_even() {
    let mut random = fastrand::Rng::with_seed(1);
    for rules in rollouts(50.0) {
        let mut counts = [0.0f64; 100];
        for _ in 0..50_000 {
            let mut trace = Trace::default();
            evaluate(&rules, "f", &random.u64(..).to_string(), &mut trace);
            counts[trace.bucket.unwrap() as usize] += 1.0;
        }
        let chi_square: f64 = counts.iter().map(|count| (count - 500.0).powi(2) / 500.0).sum();
        // The 99.9th percentile for 99 degrees of freedom.
        assert!(chi_square < 148.2, "{:?}: {chi_square}", rules.format);
    }
}

#[test]
fn a_broken_flag_keeps_its_last_good_version_through_many_edits() {
    let mut rules = load(r#"{ "a": 1, "b": 1 }"#, None);
    let broken = [
        r#"{ "a": { "rules": [] }, "b": 2 }"#,
        r#"{ "a": 7, "b": 2, /* again */ "a": 8, "a": 9, }"#,
        r#"{ "b": 2, "a": { "defaultValue": 5, "requires": ["a"] } }"#,
    ];
    for text in broken {
        rules = load(text, Some(&rules));
        assert_eq!(read(&rules, "a", "u")["value"], 1, "{text}");
        assert_eq!(read(&rules, "b", "u")["value"], 2, "{text}");
        assert_eq!(rules.problems()[0].flag.as_deref(), Some("a"));
        assert!(load(rules.text(), None).problems().is_empty());
    }
}

#[test]
fn long_chains_and_wide_diamonds_of_requirements_are_bounded() {
    let flag = |at: usize| {
        let requires = vec![format!("f{}", at + 1); 8];
        (format!("f{at}"), json!({ "defaultValue": true, "requires": requires }))
    };
    let mut file: serde_json::Map<_, _> = (0..5000).map(flag).collect();
    file.insert("f5000".into(), json!(true));
    let rules = load(&Json::Object(file).to_string(), None);
    assert_eq!(read(&rules, "f4968", "u")["enabled"], true);
    assert_eq!(read(&rules, "f4967", "u")["error"]["code"], "INVALID_RULES");
}
