//! The values that a condition computes with, and the operators on single values.

use std::{borrow::Cow, cmp::Ordering};

use super::{
    Truth, address,
    decimal::Decimal,
    expr::{Expr, Function, Operator},
};
use crate::json::{JsonError, Raw, Scanner};

#[derive(Clone, Debug)]
pub(super) enum Value<'c, 'a> {
    Unknown,
    Bool(bool),
    Number(Decimal<'a>),
    Text(Cow<'a, str>),
    /// A string that holds a JSON list, object or null. Python's MCP server may decode it.
    JsonText(Cow<'a, str>),
    /// The size of a `JsonText`, as a string and once decoded.
    EitherSize([i64; 2]),
    /// A list in the request.
    Array(Raw<'a>),
    Object(Raw<'a>),
    /// A list in the condition.
    List(&'c [Expr]),
}

impl<'a> Value<'_, 'a> {
    #[inline]
    pub fn read(raw: Raw<'a>) -> Self {
        match raw.0.as_bytes().first() {
            Some(b'"') => match raw.string() {
                None => Self::Unknown,
                // C stops reading at a NUL, which only an escape can give.
                Some(Cow::Owned(text)) if text.contains('\0') => Self::Unknown,
                Some(text) if holds_json(&text) => Self::JsonText(text),
                Some(text) => Self::Text(text),
            },
            Some(b'[') => Self::Array(raw),
            Some(b'{') => Self::Object(raw),
            Some(b't') => Self::Bool(true),
            Some(b'f') => Self::Bool(false),
            Some(b'n') | None => Self::Unknown,
            Some(_) => Self::Number(Decimal::new(raw.0)),
        }
    }

    /// The bytes that one pass over the value reads.
    #[inline]
    pub fn cost(&self) -> usize {
        match self {
            Self::Text(text) | Self::JsonText(text) => text.len(),
            Self::Number(Decimal::Text(text)) | Self::Array(Raw(text)) => text.len(),
            _ => 0,
        }
    }

    pub fn apply(&self, function: Function) -> Self {
        let text = |text: Option<String>| text.map_or(Self::Unknown, |t| Self::Text(t.into()));
        let size = |size: usize| Self::Number(Decimal::Small(size as i64));
        match (function, self) {
            (Function::Host, Self::Text(url)) => text(address::host(url)),
            (Function::EmailDomain, Self::Text(to)) => text(address::email_domain(to)),
            (Function::Size, Self::Text(text)) => size(text.chars().count()),
            (Function::Size, Self::Array(list)) => size(list.items().count()),
            (Function::Size, Self::List(items)) => size(items.len()),
            (Function::Size, Self::JsonText(text)) => match Scanner::new(text).value() {
                Ok(raw) if !raw.is_null() => {
                    let decoded = raw.items().count() + raw.members().count();
                    Self::EitherSize([text.chars().count() as i64, decoded as i64])
                }
                _ => Self::Unknown,
            },
            _ => Self::Unknown,
        }
    }

    /// Applies an operator to two values that are not lists. Values of different types give unknown.
    #[inline]
    pub fn test(&self, operator: Operator, other: &Self) -> Truth {
        let is_equality = matches!(operator, Operator::Equal | Operator::NotEqual);
        let number = |size: i64| Self::Number(Decimal::Small(size));
        match (self, other) {
            (Self::Text(a), Self::Text(b)) => match operator {
                Operator::Equal => (a == b).into(),
                Operator::StartsWith => a.starts_with(&**b).into(),
                Operator::EndsWith => a.ends_with(&**b).into(),
                Operator::Contains => a.contains(&**b).into(),
                Operator::Under => address::under(a, b),
                _ => holds(operator, a.cmp(b)),
            },
            (Self::Number(a), Self::Number(b)) => match a.compare(*b) {
                Some([exact, double]) => holds(operator, exact).agreed(holds(operator, double)),
                None => Truth::Unknown,
            },
            (Self::Bool(a), Self::Bool(b)) if is_equality => holds(operator, a.cmp(b)),
            (Self::JsonText(a), Self::Text(b)) if operator == Operator::Contains => {
                // Without escapes, the decoded strings are all visible in the text.
                let hides_nothing = !a.contains("\\u")
                    && !a.contains("\\/")
                    && !b.contains(|c: char| c.is_control() || matches!(c, '"' | '\\'));
                match a.contains(&**b) {
                    false if !hides_nothing => Truth::Unknown,
                    found => found.into(),
                }
            }
            (Self::JsonText(a), Self::Text(b)) | (Self::Text(b), Self::JsonText(a))
                if is_equality && a == b =>
            {
                holds(operator, Ordering::Equal)
            }
            (&Self::EitherSize([a, b]), _) => {
                (number(a).test(operator, other)).agreed(number(b).test(operator, other))
            }
            (_, &Self::EitherSize([a, b])) => {
                (self.test(operator, &number(a))).agreed(self.test(operator, &number(b)))
            }
            _ => Truth::Unknown,
        }
    }
}

/// Whether a comparison holds for an order. Unknown if the operator is not a comparison.
#[inline]
fn holds(operator: Operator, order: Ordering) -> Truth {
    Truth::from(match operator {
        Operator::Equal => order.is_eq(),
        Operator::NotEqual => order.is_ne(),
        Operator::Less => order.is_lt(),
        Operator::LessOrEqual => order.is_le(),
        Operator::Greater => order.is_gt(),
        Operator::GreaterOrEqual => order.is_ge(),
        _ => return Truth::Unknown,
    })
}

/// Whether Python's `json.loads` might turn the text into a list, a dict or `None`.
#[inline]
fn holds_json(text: &str) -> bool {
    match text.trim_ascii().as_bytes() {
        [b'[', .., b']'] | [b'{', .., b'}'] => {
            Scanner::new(text).whole(Scanner::value) != Err(JsonError::Syntax)
                || text.contains("NaN")
                || text.contains("Infinity")
        }
        other => other == b"null",
    }
}
