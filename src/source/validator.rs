//! What lets a server answer "not modified".

use super::Response;
use super::response::http_date;

/// Many servers take an older file for an unchanged one, so a date is trusted only this often in
/// a row. Otherwise a rollback that keeps its modification time would never be seen.
const USES_OF_A_DATE: u8 = 9;

#[derive(Clone)]
pub enum Validator {
    Tag(String),
    Date { text: String, uses_left: u8 },
}

impl Validator {
    pub fn of(response: &Response) -> Option<Self> {
        response.etag.clone().map(Self::Tag).or_else(|| {
            let text = response.last_modified.clone()?;
            let sent = response.date.as_deref().and_then(http_date);
            // Dates are in whole seconds, so a second edit so soon would have the same one.
            let is_settled = http_date(&text)? + 2000 <= sent.unwrap_or(response.received as i64);
            is_settled.then_some(Self::Date { text, uses_left: USES_OF_A_DATE })
        })
    }

    /// The header for the next request. A `forced` one trusts no date.
    pub fn next_condition(&mut self, forced: bool) -> Option<(&'static str, String)> {
        match self {
            Self::Tag(tag) => Some(("if-none-match", tag.clone())),
            Self::Date { text, uses_left } => {
                *uses_left = uses_left.checked_sub(1).filter(|_| !forced)?;
                Some(("if-modified-since", text.clone()))
            }
        }
    }
}
