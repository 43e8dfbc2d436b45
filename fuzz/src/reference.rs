//! A second reader of the format, slow and plain, for the real one to agree with.

use serde_json::{Map, Value as Json, json};

const MAX_DEPTH: usize = 32;
const FIELDS: [&str; 5] = ["userId", "email", "organizationId", "teamId", "anonymousId"];

#[derive(Debug, PartialEq)]
pub enum Tree {
    /// `null`, `false` or `true`, by its tag.
    Constant(u8),
    Number([u8; 8]),
    Text(Vec<u8>),
    Array(Vec<Tree>),
    Object(Members),
}

type Members = Vec<(Vec<u8>, Tree)>;

/// Two are equal exactly when they differ in nothing but the order of their properties.
#[derive(Debug, PartialEq)]
pub struct Person {
    pub fields: Vec<Vec<u8>>,
    pub properties: Members,
}

struct Cursor<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> Cursor<'a> {
    fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.at += count;
        self.bytes.get(self.at - count..self.at)
    }

    fn block(&mut self) -> Option<Self> {
        let length = self.take(2)?;
        let bytes = self.take(usize::from(length[0]) + 256 * usize::from(length[1]))?;
        Some(Self { bytes, at: 0 })
    }

    fn members(mut self, depth: usize) -> Option<Members> {
        let mut members = Members::new();
        while self.at < self.bytes.len() {
            members.push((self.block()?.bytes.to_vec(), self.tree(depth + 1)?));
        }
        members.sort_by(|a, b| a.0.cmp(&b.0));
        Some(members)
    }

    fn tree(&mut self, depth: usize) -> Option<Tree> {
        Some(match self.take(1)?[0] {
            tag @ 0..=2 => Tree::Constant(tag),
            3 => Tree::Number(self.take(8)?.try_into().ok()?),
            4 | 7 => Tree::Text(self.block()?.bytes.to_vec()),
            5 if depth <= MAX_DEPTH => {
                let (mut inner, mut items) = (self.block()?, Vec::new());
                while inner.at < inner.bytes.len() {
                    items.push(inner.tree(depth + 1)?);
                }
                Tree::Array(items)
            }
            6 if depth <= MAX_DEPTH => Tree::Object(self.block()?.members(depth)?),
            _ => return None,
        })
    }
}

impl Person {
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let mut cursor = Cursor { bytes, at: 0 };
        let fields = FIELDS.iter().map(|_| Some(cursor.block()?.bytes.to_vec()));
        Some(Self { fields: fields.collect::<Option<_>>()?, properties: cursor.members(1)? })
    }

    /// The same user with the properties of every object in another order.
    pub fn write_reordered(&self) -> Vec<u8> {
        self.fields.iter().flat_map(|field| block(field)).chain(write(&self.properties)).collect()
    }

    /// `None` if a name is not UTF-8: two such names can be the same one in JSON.
    pub fn json(&self) -> Option<Json> {
        let given = FIELDS.iter().zip(&self.fields).filter(|(_, text)| !text.is_empty());
        let mut user: Map<_, _> = given
            .map(|(name, text)| (name.to_string(), json!(String::from_utf8_lossy(text))))
            .collect();
        if !self.properties.is_empty() {
            user.insert("properties".into(), object(&self.properties)?);
        }
        Some(user.into())
    }
}

fn block(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u16).to_le_bytes(), bytes].concat()
}

/// Names descend. A name that repeats keeps its order, since that order has a meaning.
fn write(members: &Members) -> Vec<u8> {
    let runs = members.chunk_by(|a, b| a.0 == b.0).rev();
    runs.flatten().flat_map(|(name, tree)| [block(name), write_tree(tree)].concat()).collect()
}

fn write_tree(tree: &Tree) -> Vec<u8> {
    let (tag, body) = match tree {
        Tree::Constant(tag) => (*tag, Vec::new()),
        Tree::Number(bytes) => (3, bytes.to_vec()),
        Tree::Text(text) => (4, block(text)),
        Tree::Array(items) => (5, block(&items.iter().flat_map(write_tree).collect::<Vec<_>>())),
        Tree::Object(members) => (6, block(&write(members))),
    };
    [vec![tag], body].concat()
}

fn object(members: &Members) -> Option<Json> {
    let member = |(name, tree): &(Vec<u8>, Tree)| {
        Some((String::from_utf8(name.clone()).ok()?, value(tree)?))
    };
    members.iter().map(member).collect::<Option<Map<_, _>>>().map(Json::Object)
}

fn value(tree: &Tree) -> Option<Json> {
    Some(match tree {
        Tree::Constant(0) => Json::Null,
        Tree::Constant(tag) => json!(*tag == 2),
        Tree::Number(bytes) => match f64::from_le_bytes(*bytes) {
            n if n.fract() == 0.0 && n.abs() < 2f64.powi(53) => json!(n as i64),
            n => json!(n),
        },
        Tree::Text(text) => json!(String::from_utf8_lossy(text)),
        Tree::Array(items) => Json::Array(items.iter().map(value).collect::<Option<_>>()?),
        Tree::Object(members) => object(members)?,
    })
}
