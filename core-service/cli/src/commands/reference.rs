//! Arguments that several commands take, such as `agents/support-bot` and `team:data-science`.

use std::{fmt, str::FromStr};

use grantry_api::Reference;
use grantry_api::acl::{Kind, OwnershipPatch};
use grantry_api::approvals::Subject;
use uuid::Uuid;

use crate::{api::flag_value::clearable, output};

/// `TYPE/NAME`, or an agent's name.
#[derive(Clone)]
pub struct Resource {
    /// Any kind that has an ACL, or a role. Each command accepts only some of them.
    pub kind: Subject,
    pub name: String,
    as_typed: String,
}

impl Resource {
    pub fn reference(&self) -> Reference {
        self.name.as_str().into()
    }
}

impl FromStr for Resource {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (kind, name) = text.split_once('/').unwrap_or((Kind::Agent.as_str(), text));
        let kind = match Kind::named(kind) {
            Some(kind) => Some(Subject::Resource(kind.into())),
            None => Subject::named(kind).filter(|kind| *kind == Subject::Role),
        };
        let kind = kind.filter(|_| !name.is_empty()).ok_or_else(|| {
            let kinds = Kind::names();
            format!("give TYPE/NAME, such as agents/support-bot. The types are {kinds}, role")
        })?;
        let (name, as_typed) = (name.to_owned(), text.to_owned());
        Ok(Self {
            kind,
            name,
            as_typed,
        })
    }
}

impl fmt::Display for Resource {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.as_typed)
    }
}

/// `TYPE:NAME`, or `tenant`. ACL entries and virtual keys each accept their own types.
#[derive(Clone)]
pub struct Principal {
    pub kind: String,
    pub name: Option<String>,
}

impl FromStr for Principal {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (kind, name) = match text.split_once(':') {
            None if text == "tenant" => (text, None),
            Some((_, "")) | None => {
                return Err("give TYPE:NAME, such as team:data-science or user:ann@example.org");
            }
            Some(("principal" | "service-principal", name)) => ("service_principal", Some(name)),
            Some((kind, name)) => (kind, Some(name)),
        };
        let (kind, name) = (kind.to_owned(), name.map(str::to_owned));
        Ok(Self { kind, name })
    }
}

impl fmt::Display for Principal {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.name {
            Some(name) => write!(f, "{}:{name}", self.kind),
            None => f.write_str("the tenant"),
        }
    }
}

#[derive(clap::Args)]
pub struct Ownership {
    /// The owner: a user or a service principal
    #[arg(long = "owner", value_name = "NAME")]
    owner_id: Option<String>,
    /// The team that it belongs to
    #[arg(long = "team", value_name = "NAME")]
    team_id: Option<String>,
}

impl Ownership {
    pub fn patch(&self) -> OwnershipPatch {
        OwnershipPatch {
            owner_id: clearable(self.owner_id.clone()),
            team_id: clearable(self.team_id.clone()),
        }
    }

    /// Warns if `--owner` matched no user or service principal. The core stores the id of an owner
    /// that it finds, and any other text as a label.
    pub fn warn_if_unknown(&self, stored_owner: &Option<String>) {
        let is_id = |owner: &str| owner.parse::<Uuid>().is_ok() || owner.starts_with("token:");
        if let Some(owner) = stored_owner
            && self.owner_id == *stored_owner
            && !is_id(owner)
        {
            output::note(&format!(
                "No user or service principal is named {owner:?}, so the owner is only a label, \
                 and nobody was given access."
            ));
        }
    }
}
