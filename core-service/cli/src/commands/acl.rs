//! `grantry acl`.

use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use grantry_api::Tagged;
use grantry_api::acl::{
    self, AclCheck, Actions, EntryFilter, Kinds, NewEntry, PrincipalRef, Share, SharingPatch,
};
use grantry_api::input::Field;

use super::reference::{Principal, Resource};
use crate::api::flag_value::{one_of, optional};
use crate::api::{Api, Cell, Limit, Outcome, retry_if_changed, row};

#[derive(clap::Subcommand)]
pub enum Action {
    /// Grant a principal more actions on a resource
    Grant {
        #[command(flatten)]
        entry: Entry,
        /// The actions to add, separated by commas
        #[arg(long, required = true, value_delimiter = ',', value_parser = one_of(acl::Action::ALL))]
        actions: Vec<acl::Action>,
    },
    /// Remove a principal's entry, or some of its actions
    Revoke {
        #[command(flatten)]
        entry: Entry,
        /// Remove only these actions, separated by commas
        #[arg(long, value_delimiter = ',', value_parser = one_of(acl::Action::ALL))]
        actions: Vec<acl::Action>,
    },
    /// List ACL entries
    List {
        /// Only entries on this resource, as TYPE/NAME
        #[arg(long)]
        asset: Option<Resource>,
        /// Only entries for this principal, as TYPE:NAME
        #[arg(long)]
        principal: Option<Principal>,
        #[command(flatten)]
        limit: Limit,
    },
    /// Check whether you may perform an action on a resource. Exits 0 for ALLOW and 1 for DENY
    Check {
        /// TYPE/NAME, such as agents/support-bot
        #[arg(long)]
        asset: Resource,
        /// The action to check
        #[arg(long, value_parser = one_of(acl::Action::ALL))]
        action: acl::Action,
    },
}

#[derive(clap::Args)]
pub struct Entry {
    /// TYPE/NAME, such as agents/support-bot, servers/crm or prompts/greeting
    #[arg(long)]
    asset: Resource,
    /// user:EMAIL, team:NAME, group:NAME, principal:NAME, or tenant for everyone
    #[arg(long)]
    principal: Principal,
}

pub fn run(action: Action, api: &Api) -> Outcome {
    match action {
        Action::Grant { entry, actions } => grant(api, &entry, actions),
        Action::Revoke { entry, actions } => retry_if_changed(|| revoke(api, &entry, &actions)),
        Action::List {
            asset,
            principal,
            limit,
        } => {
            let filter = filter(asset.as_ref(), principal.as_ref())?;
            let entries = api.list(limit, |page| acl::list_entries(&filter, page))?;
            entries.table(|entry| {
                row! {
                    "type" => entry.resource_type,
                    "resource" => Cell::names(entry.resource_type.into(), [entry.resource_id]),
                    "kind" => entry.principal.principal_type,
                    "principal" => entry.principal_name,
                    "actions" => entry.actions,
                }
            })
        }
        Action::Check { asset, action } => {
            let reply = api.send(acl::check_action(&AclCheck {
                resource_type: resource_type(&asset)?,
                resource_id: asset.reference(),
                action,
            }))?;
            let verdict = if reply.data.allowed { "ALLOW" } else { "DENY" };
            reply.message(&format!("{verdict} {}", reply.data.reason))?;
            Ok(ExitCode::from(u8::from(!reply.data.allowed)))
        }
    }
}

fn grant(api: &Api, Entry { asset, principal }: &Entry, actions: Vec<acl::Action>) -> Outcome {
    let entry = api.send(acl::add_entry(&NewEntry {
        resource_type: resource_type(asset)?,
        resource_id: asset.reference(),
        share: share(principal, actions)?,
    }))?;
    let held = joined(&entry.data.actions);
    entry.message(&format!("On {asset}, {principal} has: {held}."))
}

fn revoke(api: &Api, Entry { asset, principal }: &Entry, actions: &[acl::Action]) -> Outcome {
    let kind = resource_type(asset)?;
    // Read the ACL's ETag before the entry, so that any edit after the entry is read causes a 412.
    let acl_etag = api.send(acl::show_sharing(kind, &asset.name))?.etag;
    let filter = filter(Some(asset), Some(principal))?;
    let entries = api.list(Limit::ALL, |page| {
        acl::list_entries(&filter, page).with_etags()
    })?;
    let Tagged { item: entry, etag } =
        (entries.data.first()).with_context(|| format!("{principal} has no entry on {asset}"))?;
    let mut kept = entry.actions.clone();
    kept.retain(|held| !actions.is_empty() && !actions.contains(held));
    for action in actions {
        ensure!(
            entry.actions.contains(action) && !kept.iter().any(|kept| kept.includes(*action)),
            "revoking {action} would change nothing: {principal} has {}. Every action includes \
             read, and admin includes them all",
            joined(&entry.actions)
        );
    }
    if kept.is_empty() {
        // With no --actions, delete the entry even if it has gained actions since it was read.
        let etag = etag.as_deref().filter(|_| !actions.is_empty());
        let removed = api.send(acl::remove_entry(entry.id).if_match(etag))?;
        return removed.message(&format!("Removed the entry of {principal} on {asset}."));
    }
    let message = format!("On {asset}, {principal} has: {}.", joined(&kept));
    let patch = SharingPatch {
        updated: Some(vec![share(principal, kept)?]),
        ..SharingPatch::default()
    };
    let call = acl::change_sharing(kind, &asset.name, &patch).if_match(acl_etag.as_deref());
    api.send(call)?.message(&message)
}

fn resource_type(resource: &Resource) -> Result<Kinds> {
    Ok(Kinds::for_field("resource_type", resource.kind.as_str())?)
}

fn principal_ref(principal: &Principal) -> Result<PrincipalRef> {
    Ok(PrincipalRef {
        principal_type: Field::for_field("principal_type", &principal.kind)?,
        principal_id: optional(principal.name.clone()),
    })
}

fn share(principal: &Principal, actions: Vec<acl::Action>) -> Result<Share> {
    Ok(Share {
        principal: principal_ref(principal)?,
        actions: Actions(actions),
    })
}

fn filter(resource: Option<&Resource>, principal: Option<&Principal>) -> Result<EntryFilter> {
    let principal = principal.map(principal_ref).transpose()?;
    Ok(EntryFilter {
        resource_type: resource.map(resource_type).transpose()?,
        resource_id: resource.map(Resource::reference),
        principal_type: principal.as_ref().map(|it| it.principal_type),
        principal_id: principal.and_then(|it| it.principal_id),
    })
}

fn joined(actions: &[acl::Action]) -> String {
    Vec::from_iter(actions.iter().map(|action| action.as_str())).join(", ")
}
