//! Removing rules.

use anyhow::{Context, Result, bail};
use grantry_api::roles::RolePatch;
use grantry_api::rules::{self, Rule, RuleAction};
use grantry_api::{JsonObject, Tagged, grants};

use super::conditional::{Compare, write_if_unchanged};
use super::terms::Terms;
use super::{Holder, Removal, distinct};
use crate::api::{Api, Outcome, shell_words};
use crate::output::{self, printable};

pub fn remove(holder: Holder, args: &Removal, api: &Api) -> Outcome {
    let terms = (!args.terms.is_empty()).then(|| args.terms.parse());
    let terms = terms.transpose()?;
    let listing = holder.listing(api)?;
    let existing = &listing.reply;
    let mut found = Vec::new();
    for id in distinct(&args.ids) {
        let rule = existing.data.iter().find(|rule| rule.item.id == *id);
        found.push(rule.with_context(|| {
            let list = holder.command("grant");
            format!("{holder} has no rule {id}, so nothing was revoked. `{list}` lists its rules")
        })?);
    }
    for pattern in distinct(&args.patterns) {
        found.extend(select(holder, &existing.data, pattern, terms.as_ref())?);
    }
    let write = |rule: &&Tagged<Rule>, wait| {
        let id = rule.item.id;
        let call = match holder {
            Holder::Agent(agent) if !listing.core_has_rules => grants::revoke_grant(agent, id),
            Holder::Agent(agent) => rules::delete_agent_rule(agent, id),
            Holder::Role(role) => rules::delete_role_rule(role, id),
        };
        let compare = match rule.item.action {
            // Revoke an ALLOW even if its expiry has changed since it was read.
            RuleAction::Allow => Compare::Action,
            _ => Compare::Everything,
        };
        let mut reply = write_if_unchanged(api, holder, rule, compare, |etag| {
            api.send_waiting(call.clone().if_match(etag), wait)
        })?;
        // A DELETE returns nothing, so `--json` prints the rule as it was listed.
        let index = existing.data.iter().position(|it| it.item.id == id);
        let listed = index.and_then(|index| existing.json.get(index));
        reply.json = listed.cloned().unwrap_or_default();
        if let Some(fields) = reply.json.as_object_mut() {
            fields.shift_remove("etag");
        }
        Ok((reply, message(holder, &rule.item)))
    };
    let outcome = api.write_each(&found, write, |made| {
        submit_args(holder, found.get(made..).unwrap_or_default())
    })?;
    for Tagged { item: kept, .. } in &existing.data {
        let mut removed = found.iter().map(|rule| &rule.item);
        if removed.clone().any(|it| it.tool_name == kept.tool_name)
            && removed.all(|it| it.id != kept.id)
        {
            output::note(&format!("note: {holder} still has the {kept}"));
        }
    }
    Ok(outcome)
}

/// The rules on `pattern` that the command names. Without `terms` these are all that allow, so that
/// none stays in force; or else a plain DENY, but never a conditional one, an ASK or a LIMIT.
fn select<'r>(
    holder: Holder,
    rules: &'r [Tagged<Rule>],
    pattern: &str,
    terms: Option<&Terms>,
) -> Result<Vec<&'r Tagged<Rule>>> {
    let on_pattern = || rules.iter().filter(|it| it.item.tool_name == pattern);
    let those = |is_named: &dyn Fn(&Rule) -> bool| {
        Vec::from_iter(on_pattern().filter(|it| is_named(&it.item)))
    };
    let named = match (terms, those(&|it| it.action == RuleAction::Allow)) {
        (Some(terms), _) => those(&|it| terms.equal_those_of(it)),
        (None, allows) if allows.is_empty() => those(&Rule::is_plain),
        (None, allows) => allows,
    };
    if !named.is_empty() {
        return Ok(named);
    }
    let line = |it: &Tagged<Rule>| printable(&format!("  {}  {}", it.item.id, it.item));
    let others = Vec::from_iter(on_pattern().map(line)).join("\n");
    if others.is_empty() {
        bail!(
            "{holder} has no grant of exactly {pattern:?}, so nothing was revoked. `{}` lists its \
             grants; to stop what a wider grant or a role allows, grant this with --deny",
            holder.command("grant")
        );
    }
    bail!(
        "{holder} has no {} of exactly {pattern:?}, so nothing was revoked. It has these rules, \
         which `{} --rule ID` removes:\n{others}",
        if terms.is_some() {
            "such rule"
        } else {
            "ALLOW"
        },
        holder.command("revoke")
    )
}

fn message(holder: Holder, rule: &Rule) -> String {
    let pattern = &rule.tool_name;
    let when = rule.when.as_ref().map(|when| format!(" (when {when})"));
    let when = when.unwrap_or_default();
    match rule.action {
        RuleAction::Allow => format!("Revoked {pattern} from {holder}{when}."),
        action => format!("Lifted the {action} of {pattern} from {holder}{when}."),
    }
}

/// The arguments of a `grantry submit` that requests the removal of `rules`.
fn submit_args(holder: Holder, rules: &[&Tagged<Rule>]) -> Vec<String> {
    let (resource, rules) = (holder.resource(), rules.iter().map(|rule| &rule.item));
    if let Holder::Role(_) = holder {
        let patch = RolePatch {
            remove_rules: Some(rules.map(|rule| rule.id).collect()),
            ..RolePatch::default()
        };
        return shell_words(&[&resource, "--changes", &JsonObject::of(&patch).0]);
    }
    let flags = rules.flat_map(|rule| match rule.is_plain() {
        true => shell_words(&["--revoke", &rule.tool_name]),
        false => shell_words(&["--remove-rule", &rule.id.to_string()]),
    });
    shell_words(&[&resource]).into_iter().chain(flags).collect()
}
