//! Adding rules.

use anyhow::{Result, ensure};
use chrono::{DateTime, Utc};
use grantry_api::grants::{self, Action, GrantPatch, NewGrant};
use grantry_api::input::Field;
use grantry_api::roles::{self, RolePatch};
use grantry_api::rules::{self, NewRule, Rule, RuleAction, RulePatch};
use grantry_api::{JsonObject, Tagged};

use super::conditional::{Compare, write_if_unchanged};
use super::terms::Terms;
use super::{Addition, Holder, distinct, view};
use crate::api::{Api, Outcome, Reply, shell_words};
use crate::client::NEEDS_NEWER_CORE;
use crate::time;

/// A pattern to write a rule for, and the stored rule that this overwrites.
struct Step<'r> {
    pattern: &'r str,
    old: Option<&'r Tagged<Rule>>,
}

pub fn add(holder: Holder, args: &Addition, api: &Api) -> Outcome {
    let end = args.expiry.at();
    if args.patterns.is_empty() {
        ensure!(
            args.terms.is_empty() && !args.replace && end.is_none(),
            "give a pattern to grant, such as 'crm.*'"
        );
        return view::list(holder, api);
    }
    let terms = args.terms.parse()?;
    let listing = holder.listing(api)?;
    ensure!(listing.core_has_rules || terms.is_plain(), NEEDS_NEWER_CORE);
    let mut steps = Vec::new();
    for pattern in distinct(&args.patterns) {
        let old = (listing.reply.data.iter())
            .filter(|old| old.item.tool_name == *pattern && terms.collide_with(&old.item))
            .min_by_key(|old| old.item.action != terms.action);
        if let Some(old) = old.filter(|_| !args.replace) {
            ensure_same(holder, &old.item, &terms, end)?;
        }
        steps.push(Step { pattern, old });
    }
    let new_rule = |step: &Step| {
        anyhow::Ok(NewRule {
            tool_name: Field::for_field("tool_name", step.pattern)?,
            action: Some(terms.action),
            when: terms.when.clone(),
            rate: terms.rate,
            granted_by: None,
            expires_at: args.expiry.expiry(),
        })
    };
    let write = |step: &Step, wait| {
        let new = new_rule(step)?;
        let reply = match step.old {
            None => create(holder, &new, api, wait),
            Some(old) => overwrite(holder, old, &new, listing.core_has_rules, api, wait),
        };
        Ok((reply?, message(holder, &new)))
    };
    api.write_each(&steps, write, |made| {
        let remaining = steps
            .iter()
            .skip(made)
            .filter_map(|step| new_rule(step).ok());
        submit_args(holder, remaining.collect(), &terms, args)
    })
}

/// Keeps a repeated `grant` from lifting a DENY, raising a rate or making a temporary rule
/// permanent.
fn ensure_same(
    holder: Holder,
    old: &Rule,
    terms: &Terms,
    end: Option<DateTime<Utc>>,
) -> Result<()> {
    ensure!(
        terms.equal_those_of(old) && old.expires_at == end,
        "{holder} already has a grant of {:?} ({}{}, {}); add --replace to overwrite it",
        old.tool_name,
        old.action,
        (old.rate.as_ref()).map_or(String::new(), |rate| format!(" to {rate}")),
        (old.expires_at).map_or("with no expiry".into(), |end| format!(
            "until {}",
            time::exact(end)
        )),
    );
    Ok(())
}

/// The action of a rule that is a plain grant.
fn plain_action(rule: &NewRule) -> Option<Action> {
    rule.is_plain().then_some(match rule.action {
        Some(RuleAction::Deny) => Action::Deny,
        _ => Action::Allow,
    })
}

/// An agent's plain grant goes to the route that a 0.1.0 core has too. No other rule does, so such
/// a core cannot store one without its condition.
fn create<'a>(holder: Holder, new: &NewRule, api: &'a Api, wait: bool) -> Result<Reply<'a, ()>> {
    let call = match (holder, plain_action(new)) {
        (Holder::Agent(agent), Some(action)) => {
            let grant = NewGrant {
                tool_name: new.tool_name.clone(),
                action: Some(action),
                granted_by: None,
                expires_at: new.expires_at,
            };
            let call = grants::create_grant(agent, &grant);
            return Ok(api.send_waiting(call, wait)?.map(drop));
        }
        (Holder::Agent(agent), None) => rules::create_agent_rule(agent, new),
        (Holder::Role(role), _) => rules::create_role_rule(role, new),
    };
    Ok(api.send_waiting(call, wait)?.map(drop))
}

fn overwrite<'a>(
    holder: Holder,
    old: &Tagged<Rule>,
    new: &NewRule,
    core_has_rules: bool,
    api: &'a Api,
    wait: bool,
) -> Result<Reply<'a, ()>> {
    let (id, rate, expires_at) = (old.item.id, new.rate, Some(new.expires_at));
    let changes_action = new.action != Some(old.item.action);
    write_if_unchanged(api, holder, old, Compare::Everything, |etag| {
        let call = match (holder, plain_action(new)) {
            (Holder::Agent(agent), action @ Some(_)) if changes_action || !core_has_rules => {
                let etag = grant_etag(api, agent, &old.item, etag)?;
                let call = grants::update_grant(agent, id, &GrantPatch { action, expires_at });
                return Ok((api.send_waiting(call.if_match(etag.as_deref()), wait)?).map(drop));
            }
            (Holder::Role(role), _) if changes_action => {
                let patch = RolePatch {
                    remove_rules: Some(vec![id]),
                    add_rules: Some(vec![new.clone()]),
                    ..RolePatch::default()
                };
                let reply = api.send_waiting(roles::update_role(role, &patch), wait)?;
                return Ok(reply.select("role", drop));
            }
            (Holder::Agent(agent), _) => {
                rules::update_agent_rule(agent, id, &RulePatch { rate, expires_at })
            }
            (Holder::Role(role), _) => {
                rules::update_role_rule(role, id, &RulePatch { rate, expires_at })
            }
        };
        Ok(api.send_waiting(call.if_match(etag), wait)?.map(drop))
    })
}

/// A plain rule's ETag as a grant, since only that route changes an action. If the grant is no
/// longer as it was read, returns `stale`, so that the write fails. A grant that another rule hides
/// from the list has none.
fn grant_etag(api: &Api, agent: &str, read: &Rule, stale: Option<&str>) -> Result<Option<String>> {
    let grants = api.send(grants::list_grants(agent).with_etags())?.data;
    let listed = grants.into_iter().find(|grant| grant.item.id == read.id);
    Ok(listed.and_then(|Tagged { item, etag }| {
        match read.action == item.action.into() && read.expires_at == item.expires_at {
            true => etag,
            false => stale.map(str::to_owned),
        }
    }))
}

fn message(holder: Holder, rule: &NewRule) -> String {
    let pattern = &rule.tool_name;
    let mut message = match (rule.action, rule.rate) {
        (_, Some(rate)) => format!("Limited {pattern} to {rate} for {holder}"),
        (Some(RuleAction::Ask), _) => format!("Required approval of {pattern} for {holder}"),
        (Some(RuleAction::Deny), _) => format!("Denied {pattern} to {holder}"),
        _ => format!("Granted {pattern} to {holder}"),
    };
    message.extend((rule.expires_at).map(|end| format!(" until {}", time::to_seconds(end.0))));
    message.extend(rule.when.as_ref().map(|when| format!(" when {when}")));
    message + "."
}

/// The arguments of a `grantry submit` that requests `rules`.
fn submit_args(holder: Holder, rules: Vec<NewRule>, terms: &Terms, args: &Addition) -> Vec<String> {
    let mut words = shell_words(&[&holder.resource()]);
    if let Holder::Role(_) = holder {
        let patch = RolePatch {
            add_rules: Some(rules),
            ..RolePatch::default()
        };
        return [
            words,
            shell_words(&["--changes", &JsonObject::of(&patch).0]),
        ]
        .concat();
    }
    let flag = match terms.action {
        RuleAction::Allow => "--grant",
        RuleAction::Deny => "--deny",
        RuleAction::Ask => "--ask",
        RuleAction::Limit => "--limit",
    };
    for rule in rules {
        words.extend(shell_words(&[flag, rule.tool_name.as_str()]));
    }
    if let Some(rate) = terms.rate {
        words.extend(shell_words(&["--rate", &rate.to_string()]));
    }
    if let Some(when) = &terms.when {
        words.extend(shell_words(&["--when", when]));
    }
    [words, shell_words(&args.expiry.as_typed())].concat()
}
