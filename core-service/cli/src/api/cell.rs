//! How each type of value is shown in a table or a list of details.

use chrono::{DateTime, Utc};
use grantry_api::{
    acl, agents, approvals, decisions, federations, grants, held_calls, virtual_keys,
};
use serde_json::Value;
use uuid::Uuid;

use super::Lookup;
use crate::time;

/// The most characters of free text that a table shows.
const MAX_FREE_TEXT: usize = 60;

/// Labelled cells: a table's row, or a list of details.
pub type Row = Vec<(&'static str, Cell)>;

/// Builds a [`Row`]: `row! { "name" => agent.name, "trust" => agent.trust_level }`.
macro_rules! row {
    ($($label:literal => $value:expr),+ $(,)?) => {
        vec![$(($label, $crate::api::ToCell::to_cell(&$value))),+]
    };
}
pub(crate) use row;

#[derive(Clone)]
pub enum Cell {
    /// Null, or an empty list or object.
    Empty,
    Text(String),
    /// Ids to show as names. They are looked up only if the cell is printed.
    Ids(Lookup, Vec<Uuid>),
}

impl Cell {
    /// The names of the resources with these ids. An `Option` is a list of at most one.
    pub fn names(lookup: Lookup, ids: impl IntoIterator<Item = Uuid>) -> Self {
        match Vec::from_iter(ids) {
            ids if ids.is_empty() => Self::Empty,
            ids => Self::Ids(lookup, ids),
        }
    }

    pub fn team(id: Option<Uuid>) -> Self {
        Self::names(Lookup::Team, id)
    }

    /// An owner, which is an operator's id or else a free-text label.
    pub fn owner(owner: &Option<String>) -> Self {
        match owner.as_deref().map(str::parse) {
            Some(Ok(id)) => Self::names(Lookup::Operator, [id]),
            _ => owner.to_cell(),
        }
    }

    /// Free text, truncated to fit in a table.
    pub fn truncated(text: &Option<String>) -> Self {
        match text {
            Some(text) if text.chars().nth(MAX_FREE_TEXT).is_some() => {
                Self::Text(text.chars().take(MAX_FREE_TEXT - 1).chain(['…']).collect())
            }
            short => short.to_cell(),
        }
    }
}

pub trait ToCell {
    fn to_cell(&self) -> Cell;
}

macro_rules! displayed_cells {
    ($($name:ty),+ $(,)?) => {$(
        impl ToCell for $name {
            fn to_cell(&self) -> Cell {
                Cell::Text(self.to_string())
            }
        }
    )+};
}

displayed_cells! {
    String, Uuid, i16, i32, i64, u64, usize,
    acl::Kind, acl::PrincipalType, agents::RiskLevel, agents::Status, approvals::Status,
    decisions::Outcome, federations::FederationKind, grants::Action,
    held_calls::Status, virtual_keys::KeyScopeType, virtual_keys::VirtualKeyStatus,
}

impl ToCell for Cell {
    fn to_cell(&self) -> Cell {
        self.clone()
    }
}

impl ToCell for bool {
    fn to_cell(&self) -> Cell {
        Cell::Text(if *self { "yes" } else { "no" }.into())
    }
}

impl ToCell for f64 {
    fn to_cell(&self) -> Cell {
        Value::from(*self).to_cell()
    }
}

impl ToCell for DateTime<Utc> {
    fn to_cell(&self) -> Cell {
        Cell::Text(time::to_seconds(*self))
    }
}

/// A user's own JSON, such as an agent's metadata.
impl ToCell for Value {
    fn to_cell(&self) -> Cell {
        match self {
            Self::Object(fields) if fields.is_empty() => Cell::Empty,
            other => Cell::Text(other.to_string()),
        }
    }
}

impl<T: ToCell> ToCell for Option<T> {
    fn to_cell(&self) -> Cell {
        self.as_ref().map_or(Cell::Empty, T::to_cell)
    }
}

impl<T: ToString> ToCell for Vec<T> {
    fn to_cell(&self) -> Cell {
        match self.is_empty() {
            true => Cell::Empty,
            false => Cell::Text(Vec::from_iter(self.iter().map(T::to_string)).join(", ")),
        }
    }
}
