//! Users, read in place from the bytes that the front wrote.
//!
//! ```text
//! read := block (flag key) user?
//! user := block × 5 (the fields, empty when absent) entry* (the properties)
//! ```
//!
//! With its properties sorted and bigints as text, a user's bytes are its identity and its cache key.

use std::sync::Arc;

use serde::{Serialize, Serializer};

use super::wire::{Entries, OFREP_USER_ID, Value, take_block};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    UserId,
    Email,
    OrganizationId,
    TeamId,
    AnonymousId,
}

impl Field {
    pub const ALL: [Field; 5] =
        [Field::UserId, Field::Email, Field::OrganizationId, Field::TeamId, Field::AnonymousId];

    pub fn name(self) -> &'static str {
        ["userId", "email", "organizationId", "teamId", "anonymousId"][self as usize]
    }
}

/// What a call put in the buffer.
#[derive(Clone, Copy, Debug)]
pub struct Read<'a> {
    pub key: &'a [u8],
    /// Empty for the default user.
    pub user: &'a [u8],
}

impl<'a> Read<'a> {
    #[inline]
    pub fn parse(mut bytes: &'a [u8]) -> Option<Self> {
        Some(Self { key: take_block(&mut bytes)?, user: bytes })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct User<'a> {
    fields: [&'a [u8]; 5],
    properties: Entries<'a>,
}

impl<'a> User<'a> {
    pub const NOBODY: Self = Self { fields: [&[]; 5], properties: Entries(&[]) };

    #[inline]
    pub fn parse(mut bytes: &'a [u8]) -> Option<Self> {
        let mut fields = [&[][..]; 5];
        for field in &mut fields {
            *field = take_block(&mut bytes)?;
        }
        Some(Self { fields, properties: Entries(bytes) })
    }

    /// The bytes that every equal user shares: `bytes` if in order already, else a sorted copy.
    #[inline]
    pub fn canonical(bytes: &'a [u8], scratch: &'a mut Vec<u8>) -> Option<&'a [u8]> {
        let properties = Self::parse(bytes)?.properties;
        if properties.is_canonical(1)? {
            return Some(bytes);
        }
        scratch.clear();
        scratch.extend_from_slice(&bytes[..bytes.len() - properties.0.len()]);
        properties.write_canonical(scratch);
        Some(scratch)
    }

    #[inline]
    pub fn given(&self, field: Field) -> Option<&'a [u8]> {
        Some(self.fields[field as usize]).filter(|text| !text.is_empty())
    }

    /// A field, with `anonymousId` standing in for `userId` when there is no email either.
    #[inline]
    pub fn field(&self, field: Field) -> Option<&'a [u8]> {
        self.given(field).or_else(|| match (field, self.given(Field::Email)) {
            (Field::UserId, None) => self.given(Field::AnonymousId),
            _ => None,
        })
    }

    /// What the user is bucketed by.
    #[inline]
    pub fn id(&self) -> Option<&'a [u8]> {
        self.field(Field::UserId).or_else(|| self.given(Field::Email))
    }

    #[inline]
    pub fn property(&self, name: &[u8]) -> Option<Value<'a>> {
        self.properties.get(name)
    }

    /// How many of the user's bytes are the five fields.
    pub fn fields_length(&self) -> usize {
        self.fields.iter().map(|field| 2 + field.len()).sum()
    }

    pub fn properties(&self) -> Entries<'a> {
        self.properties
    }

    /// The properties as one object, unless there are none.
    pub fn properties_object(&self) -> Option<Value<'a>> {
        self.properties()
            .any(|(name, _)| name != OFREP_USER_ID)
            .then_some(Value::Object(self.properties))
    }
}

impl Serialize for User<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let fields = Field::ALL.map(|f| self.given(f).map(|text| (f.name(), Value::Text(text))));
        let properties = self.properties_object().map(|object| ("properties", object));
        to.collect_map(fields.into_iter().flatten().chain(properties))
    }
}

/// A user's bytes, owned.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct UserKey(Arc<[u8]>);

impl UserKey {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        User::canonical(bytes, &mut Vec::new()).map(Self::from_canonical)
    }

    /// The user as the front wrote it, for rules, which tell a bigint from a text.
    pub fn verbatim(bytes: &[u8]) -> Option<Self> {
        User::parse(bytes)?.properties.is_canonical(1).map(|_| Self(bytes.into()))
    }

    pub fn from_canonical(bytes: &[u8]) -> Self {
        Self(bytes.into())
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn user(&self) -> User<'_> {
        User::parse(&self.0).unwrap_or(User::NOBODY)
    }

    /// A user with nothing but an id.
    #[cfg(test)]
    pub fn with_id(id: &str) -> Self {
        Self([&(id.len() as u16).to_le_bytes(), id.as_bytes(), &[0; 8]].concat().into())
    }
}

impl Default for UserKey {
    /// The user with no fields.
    fn default() -> Self {
        Self::from_canonical(&[0; 10])
    }
}

impl std::borrow::Borrow<[u8]> for UserKey {
    fn borrow(&self) -> &[u8] {
        &self.0
    }
}

#[cfg(test)]
mod tests;
