//! The static types of a condition's parts.

use std::fmt;

use super::{
    ConditionError,
    expr::{Expr, Operator},
};

type Result<T> = std::result::Result<T, ConditionError>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Type {
    Bool,
    Number,
    Text,
    List,
    Object,
    /// An argument, whose type is known only when a call is made.
    Any,
}

/// An expression with its type, and the position at which it starts.
pub(super) struct Typed {
    pub expr: Expr,
    pub kind: Type,
    /// The type of a list's items.
    pub item: Type,
    pub position: usize,
}

impl Typed {
    pub fn new(expr: Expr, kind: Type, position: usize) -> Self {
        Self {
            expr,
            kind,
            item: Type::Any,
            position,
        }
    }

    /// The expression, if it may have one of the `wanted` types.
    pub fn require(self, wanted: &[Type]) -> Result<Expr> {
        if self.kind == Type::Any || wanted.contains(&self.kind) || wanted == [Type::Any] {
            return Ok(self.expr);
        }
        let wanted: Vec<_> = wanted.iter().map(Type::to_string).collect();
        let message = format!(
            "expected {}, but this is {}",
            wanted.join(" or "),
            self.kind
        );
        Err(ConditionError::new(self.position, message))
    }

    /// Type-checks a comparison or an `in`.
    pub fn relate(self, operator: Operator, right: Self) -> Result<Self> {
        use Type::{Bool, List, Number, Text};
        let (position, left_kind) = (self.position, self.kind);
        let pair = match operator {
            Operator::In => [self.require(&[right.item])?, right.require(&[List])?],
            _ => {
                let comparable: &[Type] = match operator {
                    Operator::Equal | Operator::NotEqual => &[Number, Text, Bool, List],
                    _ => &[Number, Text],
                };
                let same = [left_kind];
                let wanted = if left_kind == Type::Any {
                    comparable
                } else {
                    &same
                };
                [self.require(comparable)?, right.require(wanted)?]
            }
        };
        Ok(Self::new(
            Expr::Binary(operator, pair.into()),
            Bool,
            position,
        ))
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Bool => "true or false",
            Self::Number => "a number",
            Self::Text => "a string",
            Self::List => "a list",
            Self::Object => "an object",
            Self::Any => "a value",
        })
    }
}
