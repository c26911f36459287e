//! The syntax tree of a condition, which is also its compiled form.

use super::regex::Regex;

/// The deepest tree. It bounds the recursion of everything that walks one.
pub(crate) const MAX_TREE_DEPTH: usize = 48;
/// The deepest nesting of `all` and `exists`.
pub(crate) const MAX_LOOPS: usize = 2;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expr {
    Bool(bool),
    /// A decimal, spelt as in JSON.
    Number(Box<str>),
    Text(Box<str>),
    List(Vec<Expr>),
    Path(Path),
    Fact(Fact),
    Has(Path),
    Only(Path, Vec<Box<str>>),
    Not(Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Function(Function, Box<Expr>),
    Binary(Operator, Box<[Expr; 2]>),
    Matches(Box<Expr>, Regex),
    /// `all` or `exists`: the list, and the condition on each item.
    Loop(Loop, Box<[Expr; 2]>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Path {
    pub root: Root,
    pub keys: Vec<Box<str>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Root {
    Args,
    /// The variable of the enclosing loop at this depth, from 0.
    Variable(u8),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Loop {
    pub is_all: bool,
    /// How many loops enclose this one.
    pub depth: u8,
}

/// Declares an enum whose variants' positions are their codes in a snapshot, so the order is fixed.
macro_rules! coded {
    ($name:ident: $($variant:ident),*) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub(crate) enum $name { $($variant),* }

        impl $name {
            pub fn from_code(code: u8) -> Option<Self> {
                [$(Self::$variant),*].get(usize::from(code)).copied()
            }
        }
    };
}

coded!(Fact: AgentName, AgentId, CallerSubject);
coded!(Function: Size, Host, EmailDomain);
coded!(Operator: Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual, In, StartsWith, EndsWith, Contains, Under);

impl Expr {
    pub fn children(&self) -> &[Self] {
        match self {
            Self::List(items) | Self::And(items) | Self::Or(items) => items,
            Self::Binary(_, pair) | Self::Loop(_, pair) => &**pair,
            Self::Not(inner) | Self::Function(_, inner) | Self::Matches(inner, _) => {
                std::slice::from_ref(inner)
            }
            Self::Bool(_) | Self::Number(_) | Self::Text(_) | Self::Fact(_) => &[],
            Self::Path(_) | Self::Has(_) | Self::Only(..) => &[],
        }
    }

    /// The path that this node itself reads.
    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::Path(path) | Self::Has(path) | Self::Only(path, _) => Some(path),
            _ => None,
        }
    }

    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        self.children().iter().for_each(|child| child.visit(visit));
    }

    pub fn any(&self, test: impl Fn(&Self) -> bool) -> bool {
        let mut found = false;
        self.visit(&mut |expr| found |= test(expr));
        found
    }

    pub fn depth(&self) -> usize {
        1 + self.children().iter().map(Self::depth).max().unwrap_or(0)
    }
}
