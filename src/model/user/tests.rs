use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Map, Value as Json, json};

use super::*;

fn block(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u16).to_le_bytes(), bytes].concat()
}

fn entries(object: &Map<String, Json>, reverse: bool) -> Vec<u8> {
    let entry = |(name, v): (&String, &Json)| [block(name.as_bytes()), value(v, reverse)].concat();
    let mut parts: Vec<_> = object.iter().map(entry).collect();
    if reverse {
        parts.reverse();
    }
    parts.concat()
}

fn value(json: &Json, reverse: bool) -> Vec<u8> {
    let (tag, body) = match json {
        Json::Null => (0, vec![]),
        Json::Bool(flag) => (1 + u8::from(*flag), vec![]),
        Json::Number(n) => (3, n.as_f64().unwrap().to_le_bytes().to_vec()),
        Json::String(text) => (4, block(text.as_bytes())),
        Json::Array(items) => {
            (5, block(&items.iter().flat_map(|v| value(v, reverse)).collect::<Vec<_>>()))
        }
        Json::Object(object) => (6, block(&entries(object, reverse))),
    };
    [vec![tag], body].concat()
}

type Sample = ([String; 5], Map<String, Json>);

fn encode((fields, properties): &Sample, reverse: bool) -> Vec<u8> {
    let fields = fields.iter().flat_map(|field| block(field.as_bytes()));
    fields.chain(entries(properties, reverse)).collect()
}

/// Few enough choices that equal and nearly equal users come up often.
fn sample() -> impl Strategy<Value = Sample> {
    let text = || prop::sample::select(vec!["", "1", "\0", "é"]).prop_map(String::from);
    let object = move |inner| {
        prop::collection::vec((text(), inner), 0..3).prop_map(Map::<String, Json>::from_iter)
    };
    let leaf = prop::sample::select(vec![json!(null), json!(true), json!(1), json!("1")]);
    let json = leaf.prop_recursive(3, 8, 3, move |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..3).prop_map(Json::Array),
            object(inner).prop_map(Json::Object),
        ]
    });
    let field = move || prop_oneof![9 => Just(String::new()), 1 => text()];
    (std::array::from_fn::<_, 5, _>(|_| field()), object(json.boxed()))
}

/// What the fuzz target checks too: no input panics, and sorting settles in one pass.
fn check_any_bytes(bytes: &[u8]) {
    if let Some(user) = User::parse(bytes) {
        user.properties().for_each(|(_, value)| drop(value.to_js_string()));
    }
    if let Some(key) = UserKey::parse(bytes) {
        assert_eq!(key.bytes().len(), bytes.len());
        assert_eq!(UserKey::parse(key.bytes()).as_ref(), Some(&key));
        serde_json::to_string(&key.user()).unwrap();
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn users_share_a_key_exactly_when_equal(a in sample(), b in sample()) {
        let key = |sample, reverse| UserKey::parse(&encode(sample, reverse)).unwrap();
        prop_assert_eq!(key(&a, false), key(&a, true));
        prop_assert_eq!(key(&a, false) == key(&b, true), a == b);
        let decoded = serde_json::to_value(key(&a, true).user()).unwrap();
        prop_assert_eq!(decoded.get("properties").cloned().unwrap_or(json!({})), Json::Object(a.1));
    }

    #[test]
    fn damaged_users_never_panic(a in sample(), at: prop::sample::Index, byte in 0u8..9, cut: bool) {
        let mut bytes = encode(&a, true);
        let at = at.index(bytes.len());
        if cut { bytes.truncate(at) } else { bytes[at] = byte }
        check_any_bytes(&bytes);
    }
}

#[test]
fn a_bigint_has_the_key_of_its_text() {
    let user = |tag: u8| {
        let digits = [vec![tag], block(b"12")].concat();
        [vec![0; 10], block(b"a"), digits.clone(), block(b"b"), vec![5], block(&digits)].concat()
    };
    assert_eq!(UserKey::parse(&user(7)).unwrap().bytes(), user(4));
    assert_eq!(UserKey::verbatim(&user(7)).unwrap().bytes(), user(7));
}

#[test]
fn nesting_past_the_limit_is_refused_without_deep_recursion() {
    let nested = |levels: usize| {
        let arrays = (1..levels).fold(vec![0], |inner, _| [vec![5], block(&inner)].concat());
        [vec![0; 10], block(b"a"), arrays].concat()
    };
    assert!(UserKey::parse(&nested(32)).is_some());
    assert!(UserKey::parse(&nested(33)).is_none());
    check_any_bytes(&nested(20_000));
}
