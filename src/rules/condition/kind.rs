use crate::model::Value;

/// A value's type in JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Null,
    Boolean,
    Number,
    Text,
    List,
    Object,
}

impl Kind {
    #[inline]
    pub fn of(value: Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(_) => Self::Boolean,
            Value::Number(_) | Value::BigInt(_) => Self::Number,
            Value::Text(_) => Self::Text,
            Value::Array(_) => Self::List,
            Value::Object(_) => Self::Object,
        }
    }

    #[inline]
    pub fn is_scalar(self) -> bool {
        matches!(self, Self::Boolean | Self::Number | Self::Text)
    }
}
