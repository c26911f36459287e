//! Arguments that several commands take, such as `agents/support-bot` and `team:data-science`.

use std::{fmt, str::FromStr};

use serde::Serialize;
use serde_json::Value;

/// Each kind of resource, as the API names it and as people write it.
const KINDS: [(&str, &str); 10] = [
    ("agent", "agents"),
    ("server", "servers"),
    ("federation", "federations"),
    ("role", "roles"),
    ("prompt", "prompts"),
    ("tool", "tools"),
    ("memory", "memories"),
    ("rag_index", "rag_indexes"),
    ("knowledge_base", "knowledge_bases"),
    ("model", "models"),
];

/// `TYPE/NAME`, or an agent's name.
#[derive(Clone)]
pub struct Resource {
    pub kind: &'static str,
    pub name: String,
    typed: String,
}

impl FromStr for Resource {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (kind, name) = text.split_once('/').unwrap_or(("agent", text));
        let kind = kind.to_lowercase();
        let known = (KINDS.iter()).find(|(one, many)| kind == *one || kind == *many);
        let (kind, _) = known.filter(|_| !name.is_empty()).ok_or_else(|| {
            let kinds = KINDS.map(|(_, many)| many).join(", ");
            format!("give TYPE/NAME, such as agents/support-bot. The types are {kinds}")
        })?;
        let (name, typed) = (name.to_owned(), text.to_owned());
        Ok(Self { kind, name, typed })
    }
}

impl fmt::Display for Resource {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.typed)
    }
}

/// `TYPE:NAME`, or `tenant`. The core knows which types each route takes.
#[derive(Clone)]
pub struct Holder {
    pub kind: String,
    pub name: Option<String>,
}

impl FromStr for Holder {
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

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.name {
            Some(name) => write!(f, "{}:{name}", self.kind),
            None => f.write_str("the tenant"),
        }
    }
}

#[derive(clap::Args, Serialize)]
pub struct Ownership {
    /// The user or service principal who owns it
    #[arg(long = "owner", value_name = "NAME")]
    owner_id: Option<String>,
    /// The team that it belongs to
    #[arg(long = "team", value_name = "NAME")]
    team_id: Option<String>,
}

pub fn json_object(text: &str) -> Result<Value, String> {
    let fields = serde_json::from_str(text).map(Value::Object);
    fields.map_err(|error| format!("give a JSON object: {error}"))
}
