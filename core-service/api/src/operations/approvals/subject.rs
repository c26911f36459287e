//! What an approval request can be about.

use serde_json::{Value, json};

use crate::acl::{Kind, Kinds};
use crate::input::Field;
use crate::quoted;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Subject {
    /// An agent or an asset.
    Resource(Kinds),
    Role,
    Tenant,
}

impl Subject {
    pub const AGENT: Self = Self::Resource(Kinds::One(Kind::Agent));

    /// Finds a subject by its singular or plural name, ignoring case.
    pub fn named(text: &str) -> Option<Self> {
        match text.to_ascii_lowercase().as_str() {
            "role" | "roles" => Some(Self::Role),
            "tenant" => Some(Self::Tenant),
            other => Kinds::named(other)
                .filter(|kinds| match kinds {
                    Kinds::One(kind) => *kind == Kind::Agent || kind.is_asset(),
                    Kinds::Assets => true,
                })
                .map(Self::Resource),
        }
    }

    /// Whether the subject has tool patterns that a request could add or remove.
    pub fn has_rules(self) -> bool {
        matches!(self, Self::Role | Self::AGENT)
    }

    /// The values of `asset_type` that this covers.
    pub fn names(self) -> Vec<&'static str> {
        match self {
            Self::Resource(kinds) => kinds.names(),
            other => vec![other.as_str()],
        }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Resource(kinds) => kinds.as_str(),
            Self::Role => "role",
            Self::Tenant => "tenant",
        }
    }
}

impl Field for Subject {
    fn parse(value: Value) -> Result<Self, String> {
        let text = String::parse(value)?;
        Self::named(&text).ok_or_else(|| {
            let (assets, text) = (Kinds::Assets.names().join(", "), quoted(&text));
            format!("must be one of agent, {assets}, role, tenant, not {text}")
        })
    }

    fn to_json(&self) -> Value {
        self.as_str().into()
    }

    fn schema() -> Value {
        json!({ "type": "string", "examples": ["agent"] })
    }
}
