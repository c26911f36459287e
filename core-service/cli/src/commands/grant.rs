//! `grantry grant` and `grantry revoke`.

mod conditional;

use std::collections::HashSet;

use anyhow::{Context, Result, ensure};
use grantry_api::Tagged;
use grantry_api::grants::{self, Action, Grant, GrantPatch, NewGrant};
use grantry_api::input::Field;

use self::conditional::{Compare, list_with_etags, write_if_unchanged};
use crate::api::{Api, Outcome, Row, row, shell_words};
use crate::time::{self, ExpiryFlags};

#[derive(clap::Args)]
pub struct GrantArgs {
    /// The agent's name or id
    agent: String,
    /// Tool names, in which * matches any text; omit them to list the agent's grants
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    /// Deny these tools, overriding any grant or role that allows them
    #[arg(long)]
    deny: bool,
    /// Overwrite the action and the expiry of a grant that has the same pattern
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    expiry: ExpiryFlags,
}

#[derive(clap::Args)]
pub struct RevokeArgs {
    /// The agent's name or id
    agent: String,
    /// The grants' patterns, exactly as they were granted
    #[arg(value_name = "PATTERN", required = true)]
    patterns: Vec<String>,
}

pub fn columns(grant: &Grant) -> Row {
    row! {
        "pattern" => grant.tool_name,
        "action" => grant.action,
        "expires" => grant.expires_at,
        "granted" => grant.granted_at,
        "granted by" => grant.granted_by,
    }
}

pub fn grant(args: GrantArgs, api: &Api) -> Outcome {
    let (agent, patterns) = (&args.agent, distinct(&args.patterns));
    let (end, expires_at) = (args.expiry.at(), args.expiry.expiry());
    if patterns.is_empty() {
        ensure!(
            !args.deny && !args.replace && end.is_none(),
            "give a pattern to grant, such as 'crm.*'"
        );
        return api.send(grants::list_grants(agent))?.table(columns);
    }
    let (action, verb, flag) = match args.deny {
        true => (Action::Deny, "Denied", "--deny"),
        false => (Action::Allow, "Granted", "--grant"),
    };
    let existing = list_with_etags(api, agent)?.data;
    let find = |pattern: &str| existing.iter().find(|old| old.item.tool_name == pattern);
    for Tagged { item: old, .. } in patterns.iter().filter_map(|pattern| find(pattern)) {
        // Otherwise a repeated `grant` would lift a DENY, or make a temporary grant permanent.
        ensure!(
            args.replace || (old.action == action && old.expires_at == end),
            "{agent} already has a grant of {:?} ({}, {}); add --replace to overwrite it",
            old.tool_name,
            old.action,
            (old.expires_at).map_or("with no expiry".into(), |end| format!(
                "until {}",
                time::exact(end)
            )),
        );
    }
    let until = end.map(|end| format!(" until {}", time::to_seconds(end)));
    let until = until.unwrap_or_default();
    let write = |pattern: &&str, wait| {
        let reply = match find(pattern) {
            Some(old) => write_if_unchanged(api, agent, old, Compare::ActionAndExpiry, |etag| {
                let patch = GrantPatch {
                    action: Some(action),
                    expires_at: Some(expires_at),
                };
                let call = grants::update_grant(agent, old.item.id, &patch);
                api.send_waiting(call.if_match(etag), wait)
            }),
            None => {
                let new = NewGrant {
                    tool_name: Field::for_field("tool_name", pattern)?,
                    action: Some(action),
                    granted_by: None,
                    expires_at,
                };
                api.send_waiting(grants::create_grant(agent, &new), wait)
            }
        };
        Ok((reply?, format!("{verb} {pattern} to {agent}{until}.")))
    };
    api.write_each(&patterns, write, |made| {
        let expiry = shell_words(&args.expiry.as_typed());
        [submit_args(agent, flag, &patterns, made), expiry].concat()
    })
}

pub fn revoke(args: RevokeArgs, api: &Api) -> Outcome {
    let (agent, patterns) = (&args.agent, distinct(&args.patterns));
    let existing = list_with_etags(api, agent)?;
    let find = |pattern: &&str| {
        let mut grants = existing.data.iter().enumerate();
        (grants.find(|(_, grant)| grant.item.tool_name == *pattern)).with_context(|| {
            format!(
                "{agent} has no grant of exactly {pattern:?}, so nothing was revoked. `grantry \
                 grant {agent}` lists its grants; to stop what a wider grant or a role allows, \
                 grant this with --deny"
            )
        })
    };
    let found = patterns.iter().map(find).collect::<Result<Vec<_>>>()?;
    let write = |&(index, grant): &(usize, &Tagged<Grant>), wait| {
        let Grant { id, tool_name, .. } = &grant.item;
        let (message, compare) = match grant.item.action {
            Action::Deny => (
                format!("Lifted the DENY of {tool_name} from {agent}."),
                Compare::ActionAndExpiry,
            ),
            // Revoke an ALLOW even if its expiry has changed since it was read.
            Action::Allow => (
                format!("Revoked {tool_name} from {agent}."),
                Compare::Action,
            ),
        };
        let mut reply = write_if_unchanged(api, agent, grant, compare, |etag| {
            api.send_waiting(grants::revoke_grant(agent, *id).if_match(etag), wait)
        })?;
        // A DELETE returns nothing, so `--json` prints the grant as it was listed.
        reply.json = existing.json.get(index).cloned().unwrap_or_default();
        if let Some(fields) = reply.json.as_object_mut() {
            fields.shift_remove("etag");
        }
        Ok((reply, message))
    };
    api.write_each(&found, write, |made| {
        submit_args(agent, "--revoke", &patterns, made)
    })
}

fn distinct(patterns: &[String]) -> Vec<&str> {
    let mut seen = HashSet::new();
    (patterns.iter().map(String::as_str))
        .filter(|pattern| seen.insert(*pattern))
        .collect()
}

/// The `grantry submit` arguments for the patterns after the first `made`.
fn submit_args(agent: &str, flag: &str, patterns: &[&str], made: usize) -> Vec<String> {
    let mut args = shell_words(&[&format!("agents/{agent}")]);
    args.extend((patterns.iter().skip(made)).flat_map(|pattern| shell_words(&[flag, pattern])));
    args
}
