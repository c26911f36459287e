//! `grantry principal`.

use grantry_api::service_principals::{
    self as principals, AssetPatterns, NewServicePrincipal, ServicePrincipal,
    ServicePrincipalFields, ServicePrincipalPatch,
};

use crate::api::flag_value::{clearable, list, optional, require_change};
use crate::api::{Api, Cell, Limit, Outcome, Row, row};

#[derive(clap::Subcommand)]
pub enum Action {
    /// List service principals, newest first
    List(Limit),
    /// Show a service principal
    Show { name: String },
    /// Create a service principal; its key is printed only once
    Create {
        name: String,
        #[command(flatten)]
        fields: Fields,
    },
    /// Update a service principal
    Update {
        name: String,
        #[command(flatten)]
        fields: Fields,
        /// Patterns to add to its allowed assets, separated by commas
        #[arg(long, value_name = "PATTERNS", value_delimiter = ',')]
        add_assets: Option<Vec<String>>,
        /// Patterns to remove from its allowed assets, separated by commas
        #[arg(long, value_name = "PATTERNS", value_delimiter = ',')]
        remove_assets: Option<Vec<String>>,
    },
    /// Rotate its key and print the new one; the old key stops working
    RotateKey { name: String },
    /// Delete a service principal, whose key stops working at once
    Delete { name: String },
}

#[derive(clap::Args)]
pub struct Fields {
    /// Its operator role, such as deployer; a new service principal is a viewer
    #[arg(long)]
    role: Option<String>,
    /// The team that the role applies to; without one, the role applies tenant-wide
    #[arg(long = "team", value_name = "NAME")]
    team_id: Option<String>,
    /// The only resources that it may access: TYPE/NAME patterns, separated by commas
    #[arg(long = "assets", value_name = "PATTERNS", value_delimiter = ',')]
    allowed_assets: Option<Vec<String>>,
}

impl From<Fields> for ServicePrincipalFields {
    fn from(fields: Fields) -> Self {
        Self {
            team_id: clearable(fields.team_id),
            role: optional(fields.role),
            allowed_assets: list(fields.allowed_assets),
        }
    }
}

pub fn run(action: Action, api: &Api) -> Outcome {
    match action {
        Action::List(limit) => api.list(limit, principals::list_principals)?.table(columns),
        Action::Show { name } => api
            .send(principals::show_principal(&name))?
            .details(details),
        Action::Create { name, fields } => {
            let reply = api.send(principals::create_principal(&NewServicePrincipal {
                name: name.as_str().into(),
                fields: fields.into(),
            }))?;
            let message = format!("Created {name}. Its key is not shown again:");
            reply.secret(&reply.data.key_value, &message)
        }
        Action::Update {
            name,
            fields,
            add_assets,
            remove_assets,
        } => {
            let patterns = |flag| list(flag).map(|allowed_assets| AssetPatterns { allowed_assets });
            let has_role = fields.role.is_some();
            let patch = ServicePrincipalPatch {
                name: None,
                fields: fields.into(),
                add: patterns(add_assets),
                remove: patterns(remove_assets),
            };
            // An empty --role is accepted, and changes nothing.
            if !has_role {
                require_change(&patch)?;
            }
            api.send(principals::update_principal(&name, &patch))?
                .message(&format!("Updated {name}."))
        }
        Action::RotateKey { name } => {
            let reply = api.send(principals::rotate_principal_key(&name))?;
            let message = format!("The new key of {name}, which is not shown again:");
            reply.secret(&reply.data.key_value, &message)
        }
        Action::Delete { name } => api
            .send(principals::delete_principal(&name))?
            .message(&format!("Deleted the service principal {name}.")),
    }
}

fn columns(principal: &ServicePrincipal) -> Row {
    row! {
        "name" => principal.name,
        "role" => principal.role,
        "team" => Cell::team(principal.team_id),
        "assets" => principal.allowed_assets,
        "key age days" => principal.key_age_days,
        "last used" => principal.last_used_at,
    }
}

fn details(principal: &ServicePrincipal) -> Row {
    row! {
        "name" => principal.name,
        "id" => principal.id,
        "role" => principal.role,
        "team" => Cell::team(principal.team_id),
        "allowed assets" => principal.allowed_assets,
        "key prefix" => principal.key_prefix,
        "key created" => principal.key_created_at,
        "last used" => principal.last_used_at,
    }
}
