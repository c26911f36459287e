//! `grantry halt`, and the commands of `grantry tenant` that go through the API.

use grantry_api::JsonObject;
use grantry_api::tenant::{self, Tenant, TenantPatch};

use crate::api::flag_value::{optional, require_change};
use crate::api::{Api, Outcome, Row, row, shell_words, suggest_submit};
use crate::client::Connection;

#[derive(clap::Subcommand)]
pub enum Action {
    /// Show your tenant's settings, and whether it is halted
    Show(Connection),
    /// Update your tenant's settings
    Set {
        #[command(flatten)]
        settings: Settings,
        #[command(flatten)]
        core: Connection,
    },
    /// Rotate the key that signs snapshots; running edges pick up the new key
    RotateKey {
        /// Wait until every edge has the new key; exit 2 if some have not within 5 s
        #[arg(long)]
        wait: bool,
        #[command(flatten)]
        core: Connection,
    },
}

#[derive(clap::Args)]
pub struct Settings {
    /// Accept only lower-case, dotted names in new patterns
    #[arg(long, value_name = "BOOL")]
    strict_tool_names: Option<bool>,
    /// Require a second admin to approve admins' changes; turning this off then needs approval too
    #[arg(long, value_name = "BOOL")]
    require_approval_for_admins: Option<bool>,
}

#[derive(clap::Args)]
pub struct Halt {
    /// The reason, for other operators and the audit log
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
    /// Turn the kill switch off
    #[arg(long)]
    lift: bool,
}

pub fn run(action: Action, json: bool) -> Outcome {
    match action {
        Action::Show(core) => Api::new(core, json)
            .send(tenant::show_tenant())?
            .details(details),
        Action::Set { settings, core } => update(&Api::new(core, json), &settings),
        Action::RotateKey { wait, core } => Api { json, wait, core }
            .send(tenant::rotate_signing_key())?
            .details(|key| row! { "public key" => key.public_key }),
    }
}

fn update(api: &Api, settings: &Settings) -> Outcome {
    let patch = TenantPatch {
        strict_tool_names: settings.strict_tool_names,
        require_approval_for_admins: settings.require_approval_for_admins,
    };
    require_change(&patch)?;
    // This is the only change to a tenant that can need approval.
    let changes = JsonObject::of(&TenantPatch {
        require_approval_for_admins: Some(false),
        ..TenantPatch::default()
    });
    let submit_args = shell_words(&["tenant", "--changes", &changes.0]);
    suggest_submit(api.send(tenant::update_tenant(&patch)), &submit_args)?.details(details)
}

fn details(tenant: &Tenant) -> Row {
    row! {
        "name" => tenant.name,
        "id" => tenant.id,
        "halted" => tenant.halted,
        "halt reason" => tenant.halt_reason,
        "strict tool names" => tenant.strict_tool_names,
        "require approval for admins" => tenant.require_approval_for_admins,
    }
}

pub fn halt(args: Halt, api: &Api) -> Outcome {
    let reply = api.send(tenant::halt_tenant(&tenant::Halt {
        halted: !args.lift,
        reason: optional(args.reason),
    }))?;
    reply.message(match args.lift {
        true => "Lifted the halt.",
        false => "Halted: every agent is denied every tool, until: grantry halt --lift",
    })
}
