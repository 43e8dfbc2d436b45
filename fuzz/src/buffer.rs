//! No bytes make the parser panic, and a cache key names one user, in whatever order it came.

#![no_main]

/// The parser's own source files. The core is a Node addon, so it cannot be linked as a library.
#[path = "../../src/model"]
#[allow(dead_code, reason = "the fuzzer has no use for the cache's side of a user")]
mod model {
    pub mod user;
    pub mod wire;
}
mod reference;

use model::user::{Field, Read, User, UserKey};
use reference::Person;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(read) = Read::parse(bytes) {
        assert_eq!(2 + read.key.len() + read.user.len(), bytes.len());
        walk(read.user);
        compare(read.user);
    }
});

/// Local rules read a user that nothing has validated.
fn walk(bytes: &[u8]) {
    let Some(user) = User::parse(bytes) else { return };
    let ids = [Field::UserId, Field::Email, Field::AnonymousId];
    assert_eq!(user.id(), ids.into_iter().find_map(|field| user.given(field)));
    for (name, value) in user.properties().take(64) {
        assert!(user.property(name).is_some());
        std::hint::black_box(value.to_js_string());
    }
}

fn compare(bytes: &[u8]) {
    let (key, person) = (UserKey::parse(bytes), Person::read(bytes));
    assert_eq!(key.is_some(), person.is_some(), "the readers disagree on what is well formed");
    let Some((key, person)) = key.zip(person) else { return };

    assert_eq!(Person::read(key.bytes()).as_ref(), Some(&person), "the key is another user's");
    assert_eq!(UserKey::parse(key.bytes()).as_ref(), Some(&key), "sorting does not settle");
    let reordered = UserKey::parse(&person.write_reordered());
    assert_eq!(reordered.as_ref(), Some(&key), "one user has two keys");

    let sent = serde_json::to_string(&key.user()).expect("a valid user has JSON");
    let sent: serde_json::Value = serde_json::from_str(&sent).expect("its JSON parses");
    if let Some(expected) = person.json() {
        assert_eq!(sent, expected, "the service would be told of another user");
    }
}
