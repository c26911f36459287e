//! Adds, changes or removes one rule of an agent or a role.

use grantry_api::grants::MAX_GRANTS_PER_AGENT;
use grantry_api::roles::MAX_PATTERNS;
use grantry_api::rules::Rule;
use grantry_store::{Change, Event};
use uuid::Uuid;

use super::edit::Edit;
use super::model::{self, Holder, Key, Stored, on_pattern};
use super::store::{store, store_for_role};
use crate::policy::agents;
use crate::policy::settings::Naming;
use crate::wire::{ApiError, ApiResult};

/// Stores a new rule, unless its holder has an unexpired one in its place.
pub async fn create(change: &mut Change, rule: &Rule) -> ApiResult<Event> {
    let holder = Holder::of(rule);
    let held = on_pattern(change, holder, &rule.tool_name).await?;
    let clashes = |old: &&Stored| {
        let are_plain = old.rule.is_plain() && rule.is_plain();
        old.is_live && (are_plain || Key::of(&old.rule) == Key::of(rule))
    };
    let Some(Stored { rule: old, .. }) = held.iter().find(clashes) else {
        return replace(change, held, rule.clone()).await;
    };
    let (noun, pattern) = (holder.noun(), &old.tool_name);
    Err(ApiError::Conflict(match holder {
        Holder::Agent(_) if old.is_plain() => {
            format!("This agent already has a grant for {pattern:?}; change or revoke that one.")
        }
        _ => format!(
            "This {noun} already has the {old}, with the id {}; change or delete that rule.",
            old.id
        ),
    }))
}

/// Stores a rule in place of any with the same key.
pub async fn upsert(change: &mut Change, rule: Rule) -> ApiResult<Event> {
    let held = on_pattern(change, Holder::of(&rule), &rule.tool_name).await?;
    replace(change, held, rule).await
}

async fn replace(change: &mut Change, held: Vec<Stored>, mut rule: Rule) -> ApiResult<Event> {
    let holder = Holder::of(&rule);
    (Naming::read(change).await?).check("tool_name", &rule.tool_name)?;
    let replaced = (held.into_iter()).find(|old| Key::of(&old.rule) == Key::of(&rule));
    let edit = match replaced {
        None => Edit::Add(rule),
        Some(old) => {
            // Edges count a LIMIT's calls by its id.
            if old.is_live && !rule.is_plain() {
                rule.id = old.rule.id;
            }
            Edit::Change(Box::new(old.rule), rule)
        }
    };
    let event = save(change, edit).await?;
    match (holder, model::count(change, holder).await?) {
        (Holder::Agent(_), count) => ensure_agent_limit("tool_name", count)?,
        (Holder::Role(_), 0..=MAX_PATTERNS) => {}
        (Holder::Role(_), _) => {
            let rule = format!("the role is at the limit of {MAX_PATTERNS} rules; delete some");
            return Err(ApiError::invalid("tool_name", rule));
        }
    }
    Ok(event)
}

/// Deletes a rule, expired or not.
pub async fn remove(change: &mut Change, holder: Holder, id: Uuid) -> ApiResult<(Rule, Event)> {
    let found = model::find(change, holder, id).await?;
    let rule = found.ok_or_else(|| holder.lacks(id))?.rule;
    Ok((rule.clone(), save(change, Edit::Remove(rule)).await?))
}

/// Stores one edit, and returns its audit event.
pub async fn save(change: &mut Change, edit: Edit) -> sqlx::Result<Event> {
    let edits = std::slice::from_ref(&edit);
    match Holder::of(edit.rule()) {
        Holder::Agent(agent) => {
            store(change, edits).await?;
            agents::increment_versions(change, &[agent]).await?;
        }
        Holder::Role(role) => store_for_role(change, role, edits, &[]).await?,
    }
    Ok(edit.event())
}

pub fn ensure_agent_limit(field: &str, count: usize) -> ApiResult<()> {
    if count <= MAX_GRANTS_PER_AGENT {
        return Ok(());
    }
    let rule = format!(
        "the agent is at the limit of {MAX_GRANTS_PER_AGENT} grants and other rules; \
         revoke some, or cover several tools with one pattern"
    );
    Err(ApiError::invalid(field, rule))
}
