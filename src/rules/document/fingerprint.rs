//! A hash of JSON in which the order of an object's names plays no part.

use ahash::RandomState;

use super::syntax::{self, Node};

const HASHER: RandomState = RandomState::with_seeds(1, 2, 3, 4);

/// `None` if `json` cannot be parsed.
pub fn fingerprint(json: &str) -> Option<u64> {
    syntax::parse(json).ok().map(|root| of_node(&root))
}

/// The rows of a flag list have no order either.
pub fn of_document(root: &Node) -> u64 {
    match root {
        Node::Array(rows) => rows.elements.iter().map(of_node).fold(0, u64::wrapping_add),
        _ => of_node(root),
    }
}

fn of_node(node: &Node) -> u64 {
    match node {
        Node::NullKeyword(_) => 0,
        Node::BooleanLit(flag) => 1 + u64::from(flag.value),
        Node::NumberLit(number) => HASHER.hash_one((3, number.value)),
        Node::StringLit(text) => HASHER.hash_one((4, &text.value)),
        Node::Array(list) => {
            list.elements.iter().fold(5, |hash, item| HASHER.hash_one((hash, of_node(item))))
        }
        Node::Object(object) => {
            let entries = object.properties.iter();
            let hashes = entries.map(|e| HASHER.hash_one((e.name.as_str(), of_node(&e.value))));
            hashes.fold(6, u64::wrapping_add)
        }
    }
}
