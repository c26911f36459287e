//! `grantry federation`.

use anyhow::Result;
use grantry_api::federations::{
    self, FederatedEntry, FederationKind, FederationPatch, NewFederation,
};
use grantry_api::input::Field;

use super::reference::Ownership;
use crate::api::flag_value::{clearable, one_of, optional, parsed, require_change};
use crate::api::{Api, Cell, Limit, Outcome, Part, row};
use crate::password;

#[derive(clap::Subcommand)]
pub enum Action {
    /// List federations
    List(Limit),
    /// Show a federation
    Show { federation: String },
    /// Add another registry as a source; nothing is imported until you sync
    Create {
        name: String,
        /// The source's URL
        #[arg(value_name = "URL")]
        endpoint: String,
        /// The kind of registry
        #[arg(long, value_parser = one_of(FederationKind::ALL))]
        kind: FederationKind,
        #[command(flatten)]
        fields: Fields,
    },
    /// Update a federation
    Update {
        federation: String,
        /// The source's URL; changing its origin deletes the stored token
        #[arg(long, value_name = "URL")]
        endpoint: Option<String>,
        #[command(flatten)]
        fields: Fields,
    },
    /// Import the source's servers and agents; new agents are PENDING, with no grants
    Sync { federation: String },
    /// Delete a federation; the servers and agents that it imported stay
    Delete { federation: String },
}

#[derive(clap::Args)]
pub struct Fields {
    /// Prompt for the source's token, or read it from standard input
    #[arg(long)]
    with_token: bool,
    #[command(flatten)]
    ownership: Ownership,
}

impl Fields {
    fn read_token(&self) -> Result<Option<String>> {
        self.with_token
            .then(|| password::read("Token: "))
            .transpose()
    }
}

pub fn run(action: Action, api: &Api) -> Outcome {
    match action {
        Action::List(limit) => {
            api.list(limit, federations::list_federations)?
                .table(|federation| {
                    row! {
                        "name" => federation.name,
                        "kind" => federation.kind,
                        "url" => federation.url,
                        "synced" => federation.synced_at,
                    }
                })
        }
        Action::Show { federation } => show(api, &federation),
        Action::Create {
            name,
            endpoint,
            kind,
            fields,
        } => {
            let reply = api.send(federations::create_federation(&NewFederation {
                name: name.as_str().into(),
                kind,
                url: Field::for_field("url", &endpoint)?,
                token: optional(fields.read_token()?),
                ownership: fields.ownership.patch(),
            }))?;
            fields.ownership.warn_if_unknown(&reply.data.owner_id);
            reply.message(&format!("Created the federation {name}."))
        }
        Action::Update {
            federation,
            endpoint,
            fields,
        } => {
            let patch = FederationPatch {
                url: parsed("url", endpoint.as_ref())?,
                token: clearable(fields.read_token()?),
                ownership: fields.ownership.patch(),
                ..FederationPatch::default()
            };
            // An empty --endpoint is accepted, and changes nothing.
            if endpoint.is_none() {
                require_change(&patch)?;
            }
            let reply = api.send(federations::update_federation(&federation, &patch))?;
            fields.ownership.warn_if_unknown(&reply.data.owner_id);
            reply.message(&format!("Updated {federation}."))
        }
        Action::Sync { federation } => sync(api, &federation),
        Action::Delete { federation } => api
            .send(federations::delete_federation(&federation))?
            .message(&format!("Deleted the federation {federation}.")),
    }
}

fn show(api: &Api, federation: &str) -> Outcome {
    let reply = api.send(federations::show_federation(federation))?;
    reply.details(|federation| {
        row! {
            "name" => federation.name,
            "id" => federation.id,
            "kind" => federation.kind,
            "url" => federation.url,
            "has token" => federation.has_token,
            "owner" => Cell::owner(&federation.owner_id),
            "team" => Cell::team(federation.team_id),
            "synced" => federation.synced_at,
            "created" => federation.created_at,
        }
    })
}

fn sync(api: &Api, federation: &str) -> Outcome {
    let reply = api.send(federations::sync_federation(federation))?;
    let sync = &reply.data;
    let columns = |entry: &FederatedEntry| {
        row! {
            "type" => entry.kind,
            "name" => entry.name,
            "source name" => entry.source_name,
        }
    };
    reply.print(&[
        Part::Details(row! {
            "created" => sync.counts.created,
            "updated" => sync.counts.updated,
            "unchanged" => sync.counts.unchanged,
            "skipped" => sync.counts.skipped,
            "gone" => sync.counts.gone,
        }),
        Part::section("Created:", &sync.created, columns),
        Part::section("Updated:", &sync.updated, columns),
        Part::section("Skipped:", &sync.skipped, |entry| {
            row! {
                "type" => entry.kind,
                "source name" => entry.source_name,
                "reason" => entry.reason,
            }
        }),
        Part::section("Gone from the source:", &sync.gone, columns),
    ])
}
