//! `grantry audit`.

use std::collections::HashMap;

use anyhow::bail;
use grantry_api::audit::{self, AuditEvent, AuditFilter};
use serde_json::value::RawValue;

use crate::api::flag_value::{optional, parsed};
use crate::api::{Api, Cell, Limit, Lookup, Outcome, Part, row};
use crate::time::{self, TimeArg};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    verify: Option<Verify>,
    #[command(flatten)]
    filters: Filters,
    #[command(flatten)]
    limit: Limit,
}

#[derive(clap::Subcommand)]
enum Verify {
    /// Check that no event was changed, removed or forged; exits 2 if one was
    Verify,
}

#[derive(clap::Args)]
struct Filters {
    /// Only events about this resource, such as agents/support-bot, roles/reader or
    /// users/ann@example.org
    #[arg(long, value_name = "TYPE/NAME")]
    asset: Option<String>,
    /// Only events by this actor, such as ann@example.org or principal:ci
    #[arg(long)]
    actor: Option<String>,
    /// Only this action, such as permission_grant
    #[arg(long)]
    action: Option<String>,
    /// Only events from this time on: 7d, 2h, 2040-01-31 or 2040-01-31T17:00:00Z
    #[arg(long, value_name = "WHEN", value_parser = time::past)]
    since: Option<TimeArg>,
}

pub fn run(args: Args, api: &Api) -> Outcome {
    if args.verify.is_some() {
        return verify(api);
    }
    let filter = AuditFilter {
        asset: parsed("asset", args.filters.asset)?,
        actor: optional(args.filters.actor),
        action: optional(args.filters.action),
        since: args.filters.since.map(|time| time.at),
    };
    let events = api.list(args.limit, |page| audit::list_audit_events(&filter, page))?;
    events.table(|event| {
        row! {
            "seq" => event.seq,
            "time" => event.time,
            "actor" => event.actor,
            "action" => event.action,
            "agent" => Cell::names(Lookup::Agent, event.agent_id),
            "subject" => subject(event).unwrap_or_else(|| event.resource_id.to_string()),
        }
    })
}

/// The subject's name as the event recorded it, which survives the subject's deletion. The recorded
/// states have no fixed shape, so this tries each field that can hold a name.
fn subject(event: &AuditEvent) -> Option<String> {
    const NAME_FIELDS: [&str; 6] = ["tool_name", "email", "name", "asset_name", "role", "prefix"];
    let states: Vec<HashMap<String, &RawValue>> = [&event.after, &event.before]
        .into_iter()
        .filter_map(|state| serde_json::from_str(state.as_ref()?.get()).ok())
        .collect();
    NAME_FIELDS.into_iter().find_map(|field| {
        (states.iter()).find_map(|state| serde_json::from_str(state.get(field)?.get()).ok())
    })
}

fn verify(api: &Api) -> Outcome {
    let reply = api.send(audit::verify_audit_log())?;
    if !reply.data.valid {
        reply.details(|verdict| {
            row! {
                "valid" => verdict.valid,
                "events" => verdict.events,
                "first bad seq" => verdict.first_bad_seq,
            }
        })?;
        bail!("the audit log has been tampered with or damaged");
    }
    let mut details = row! { "events" => reply.data.events };
    if let Some(head) = &reply.data.head {
        details.extend(row! {
            "head seq" => head.seq,
            "head hash" => head.hash,
            "head signed at ms" => head.signed_at_ms,
            "head public key" => head.public_key,
            "head signature" => head.signature,
        });
    }
    reply.print(&[
        Part::Line("The audit log is intact."),
        Part::Details(details),
    ])
}
