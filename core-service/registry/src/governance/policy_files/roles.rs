//! Applies a policy document's roles.

use std::collections::{HashMap, HashSet};

use grantry_api::policy_files::{ApplyOptions, Op, SubjectKind};
use grantry_api::roles::{NewRole, Role};
use grantry_store::Change;
use uuid::Uuid;

use super::plan::Plan;
use crate::access::gate::Caller;
use crate::policy::roles::{self, RoleRef, RoleView};
use crate::wire::{ApiError, ApiResult};

const SCOPE: &str = "roles-write";

pub struct Roles {
    /// The roles that remain assignable afterwards, by name.
    pub kept: HashMap<String, Uuid>,
    pub pruned: Vec<Role>,
}

pub async fn apply(
    change: &mut Change,
    caller: &Caller,
    listed: Option<Vec<NewRole>>,
    options: ApplyOptions,
    plan: &mut Plan,
) -> ApiResult<Roles> {
    let prunes = options.prune && listed.is_some();
    let listed = listed.unwrap_or_default();
    let names: HashSet<String> = listed.iter().map(|role| role.name.0.clone()).collect();
    let mut waiting: Vec<_> = listed.into_iter().enumerate().collect();
    while let Some((first, _)) = waiting.first() {
        // Parents are applied first, whatever their order in the document.
        let (first, later) = (*first, waiting.iter().map(|(_, role)| role.name.0.clone()));
        let later: HashSet<String> = later.collect();
        let is_ready = |(_, role): &mut (_, NewRole)| {
            role.fields
                .inherits_from
                .iter()
                .flatten()
                .all(|parent| !later.contains(parent))
        };
        let ready: Vec<_> = waiting.extract_if(.., is_ready).collect();
        if ready.is_empty() {
            let field = format!("roles[{first}].inherits_from");
            return Err(ApiError::invalid(&field, "leads into a cycle"));
        }
        for (index, role) in ready {
            let (path, name) = (format!("roles[{index}]"), role.name.0.clone());
            let saved = upsert(change, caller, role, options, plan).await;
            saved.map_err(|error| error.within(&path).about(SubjectKind::Role, &name))?;
        }
    }
    let all = roles::select(change, None, None).await?.into_iter();
    let (pruned, kept): (_, Vec<_>) = all.partition(|role| prunes && !names.contains(&role.name));
    let kept = kept.into_iter().map(|role| (role.name, role.role_id));
    Ok(Roles {
        kept: kept.collect(),
        pruned,
    })
}

async fn upsert(
    change: &mut Change,
    caller: &Caller,
    new: NewRole,
    options: ApplyOptions,
    plan: &mut Plan,
) -> ApiResult<()> {
    let name = new.name.0.clone();
    let reference = RoleRef(name.clone());
    let event = if reference.find(change).await?.is_some() {
        let before = reference.role(change).await?;
        let view = match options.rules {
            Some(true) => RoleView::Exact,
            _ => RoleView::Narrowed,
        };
        let (saved, event) =
            roles::edit(change, &before, new.into(), view, &mut plan.review).await?;
        if view == RoleView::Narrowed && !saved.state.rules.is_empty() {
            plan.review.warn(format!(
                "The role {name:?} keeps the rules that this document cannot show. To change \
                 them, apply with rules=true."
            ));
        }
        if saved.differences.is_empty() && saved.edits.is_empty() {
            return Ok(());
        }
        for difference in saved.differences {
            plan.role(Op::Change, &name, difference);
        }
        for edit in saved.edits {
            plan.role(edit.op(), &name, edit);
        }
        event
    } else {
        let (saved, event) = roles::create(change, new, &mut plan.review).await?;
        let role = saved.state.role;
        let (allowed, denied) = (
            role.allowed_action_types.len(),
            role.denied_action_types.len(),
        );
        let mut summary = format!("patterns: {allowed} allowed, {denied} denied");
        if !saved.edits.is_empty() {
            summary += &format!("; other rules: {}", saved.edits.len());
        }
        plan.role(Op::Add, &name, summary);
        event
    };
    caller
        .ensure_tenant_wide(SCOPE)
        .map_err(|error| error.naming_role(&name))?;
    change.record(event);
    Ok(())
}

pub async fn prune(
    change: &mut Change,
    caller: &Caller,
    mut pruned: Vec<Role>,
    options: ApplyOptions,
    plan: &mut Plan,
) -> ApiResult<()> {
    while !pruned.is_empty() {
        // Children are deleted first. Inheritance has no cycles, so each round makes progress.
        let parents: HashSet<Uuid> = pruned
            .iter()
            .filter_map(|role| role.inherits_from)
            .collect();
        let leaves: Vec<_> = pruned
            .extract_if(.., |role| !parents.contains(&role.role_id))
            .collect();
        for role in leaves {
            let about = |error: ApiError| error.naming_role(&role.name);
            caller.ensure_tenant_wide(SCOPE).map_err(about)?;
            if role.rules_digest.is_some() && options.rules != Some(true) {
                let cause = "It has rules that this document cannot show, and pruning would drop \
                    them. Delete the role itself, or apply with rules=true.";
                return Err(about(ApiError::Conflict(cause.into())));
            }
            let event = roles::delete(change, &role).await.map_err(about)?;
            change.record(event);
            plan.role(Op::Remove, &role.name, "");
        }
    }
    Ok(())
}
