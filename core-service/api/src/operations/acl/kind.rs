//! The kinds of resource that have an ACL.

use std::fmt;

use serde_json::{Value, json};

use crate::input::Field;
use crate::openapi::PathParameter;
use crate::quoted;

string_enum! {
    #[schema(as = ResourceType)]
    pub enum Kind {
        Agent = "agent",
        Prompt = "prompt",
        Tool = "tool",
        Memory = "memory",
        RagIndex = "rag_index",
        KnowledgeBase = "knowledge_base",
        Model = "model",
        Server = "server",
        Federation = "federation",
    }
}

impl Kind {
    /// Finds a kind by its singular or plural name, ignoring case.
    pub fn named(text: &str) -> Option<Self> {
        let is = |name: &str| name.eq_ignore_ascii_case(text);
        (Self::ALL.iter().copied()).find(|kind| is(kind.as_str()) || is(&kind.plural()))
    }

    fn plural(self) -> String {
        match self {
            Self::Memory => "memories".into(),
            Self::RagIndex => "rag_indexes".into(),
            regular => format!("{regular}s"),
        }
    }

    /// Every kind's name, for a message.
    pub fn names() -> String {
        Vec::from_iter(Self::ALL.iter().map(|kind| kind.as_str())).join(", ")
    }

    pub fn is_asset(self) -> bool {
        !matches!(self, Self::Agent | Self::Server | Self::Federation)
    }
}

/// The kinds of resource that a lookup covers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kinds {
    One(Kind),
    /// Any type of asset.
    Assets,
}

impl Kinds {
    pub fn named(text: &str) -> Option<Self> {
        let is_any = ["asset", "assets"].contains(&text.to_ascii_lowercase().as_str());
        (Kind::named(text).map(Self::One)).or(is_any.then_some(Self::Assets))
    }

    pub fn names(self) -> Vec<&'static str> {
        let is_covered = |kind: &&Kind| match self {
            Self::One(one) => one == **kind,
            Self::Assets => kind.is_asset(),
        };
        Kind::ALL
            .iter()
            .filter(is_covered)
            .map(|kind| kind.as_str())
            .collect()
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::One(kind) => kind.as_str(),
            Self::Assets => "asset",
        }
    }
}

impl From<Kind> for Kinds {
    fn from(kind: Kind) -> Self {
        Self::One(kind)
    }
}

impl fmt::Display for Kinds {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(self.as_str())
    }
}

impl Field for Kinds {
    fn parse(value: Value) -> Result<Self, String> {
        let text = String::parse(value)?;
        let rule = || {
            format!(
                "must be one of {}, asset, not {}",
                Kind::names(),
                quoted(&text)
            )
        };
        Self::named(&text).ok_or_else(rule)
    }

    fn to_json(&self) -> Value {
        self.as_str().into()
    }

    fn schema() -> Value {
        let all = Kind::ALL
            .iter()
            .copied()
            .map(Self::One)
            .chain([Self::Assets]);
        json!({ "type": "string", "enum": all.map(Self::as_str).collect::<Value>() })
    }
}

impl PathParameter for Kinds {
    fn schema() -> Value {
        <Self as Field>::schema()
    }
}
