//! The condition language: a subset of CEL with a third truth value.
//! docs/reference/conditions.md defines it.

mod address;
mod decimal;
mod evaluate;
pub(crate) mod expr;
mod lexer;
mod methods;
mod parser;
pub(crate) mod regex;
mod satisfiable;
mod types;
mod value;

use std::{fmt, str::FromStr, sync::Arc};

pub(crate) use self::evaluate::{Evaluated, Inputs};
use self::expr::{Expr, Root};

pub const MAX_CONDITION_CHARS: usize = 2_000;

/// A parsed and type-checked condition. Clones share it.
#[derive(Clone)]
pub struct Condition(Arc<Compiled>);

struct Compiled {
    text: Box<str>,
    expr: Expr,
}

/// The value of a condition. The order makes `&&` a minimum and `||` a maximum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Truth {
    False,
    /// A value is missing, or a server might read it differently.
    Unknown,
    True,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("at character {position}: {message}")]
#[non_exhaustive]
pub struct ConditionError {
    /// Counts characters of the text that was given, from 1.
    pub position: usize,
    pub message: String,
}

impl Condition {
    pub fn parse(text: &str) -> Result<Self, ConditionError> {
        if text.trim().chars().nth(MAX_CONDITION_CHARS).is_some() {
            let message = format!("expected at most {MAX_CONDITION_CHARS} characters");
            return Err(ConditionError::new(MAX_CONDITION_CHARS + 1, message));
        }
        Ok(Self::new(text.trim(), parser::parse(text)?))
    }

    pub(crate) fn new(text: &str, expr: Expr) -> Self {
        let text = text.into();
        Self(Arc::new(Compiled { text, expr }))
    }

    /// The text as it was written, without surrounding white space.
    pub fn as_str(&self) -> &str {
        &self.0.text
    }

    pub(crate) fn expr(&self) -> &Expr {
        &self.0.expr
    }

    /// Whether no call can make the condition true. It finds the usual contradictions, not all.
    pub fn is_never_true(&self) -> bool {
        !satisfiable::may_be_true(self.expr())
    }

    /// The keys of each argument that the condition names, such as `["a", "b"]` for `args.a.b`, in
    /// order of appearance. Those listed in `only` count too.
    pub fn argument_paths(&self) -> Vec<Vec<String>> {
        let mut paths = Vec::new();
        self.expr().visit(&mut |expr| {
            let Some(path) = expr.path().filter(|path| path.root == Root::Args) else {
                return;
            };
            let keys: Vec<String> = path.keys.iter().map(ToString::to_string).collect();
            let named = match expr {
                Expr::Only(_, names) => (names.iter())
                    .map(|name| [&keys[..], &[name.to_string()]].concat())
                    .collect(),
                _ => vec![keys],
            };
            for keys in named {
                if !keys.is_empty() && !paths.contains(&keys) {
                    paths.push(keys);
                }
            }
        });
        paths
    }

    pub fn reads_arguments(&self) -> bool {
        let reads = |expr: &Expr| expr.path().is_some_and(|path| path.root == Root::Args);
        self.expr().any(reads)
    }

    #[inline]
    pub(crate) fn evaluate<'c>(&'c self, inputs: &Inputs<'_>) -> Evaluated<'c> {
        evaluate::evaluate(self.expr(), inputs)
    }
}

impl ConditionError {
    fn new(position: usize, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { position, message }
    }
}

impl FromStr for Condition {
    type Err = ConditionError;

    fn from_str(text: &str) -> Result<Self, ConditionError> {
        Self::parse(text)
    }
}

impl PartialEq for Condition {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Eq for Condition {}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Debug for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Condition({:?})", self.as_str())
    }
}

impl Truth {
    /// The result of two readings of one value: unknown unless they agree.
    fn agreed(self, other: Self) -> Self {
        if self == other { self } else { Self::Unknown }
    }
}

impl From<bool> for Truth {
    fn from(value: bool) -> Self {
        if value { Self::True } else { Self::False }
    }
}

impl std::ops::Not for Truth {
    type Output = Self;

    fn not(self) -> Self {
        match self {
            Self::False => Self::True,
            Self::Unknown => Self::Unknown,
            Self::True => Self::False,
        }
    }
}
