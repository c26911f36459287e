//! Applies a policy document's roles.

use std::collections::{HashMap, HashSet};

use grantry_api::policy_files::{ApplyOptions, Op, SubjectKind};
use grantry_api::roles::{NewRole, Role};
use grantry_store::{Change, differences};
use uuid::Uuid;

use super::plan::Plan;
use crate::access::gate::Caller;
use crate::policy::roles::{self, RoleRef};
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
            let saved = upsert(change, caller, role, plan).await;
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
    plan: &mut Plan,
) -> ApiResult<()> {
    let reference = RoleRef(new.name.0.clone());
    let (role, event) = if reference.find(change).await?.is_some() {
        let before = reference.role(change).await?;
        let (after, event) = roles::edit(change, &before, new.into()).await?;
        let differences = differences(&before, &after);
        if differences.is_empty() {
            return Ok(());
        }
        for difference in differences {
            plan.role(Op::Change, &after.name, difference);
        }
        (after, event)
    } else {
        let (role, event) = roles::create(change, new).await?;
        let (allowed, denied) = (
            role.allowed_action_types.len(),
            role.denied_action_types.len(),
        );
        plan.role(
            Op::Add,
            &role.name,
            format!("patterns: {allowed} allowed, {denied} denied"),
        );
        (role, event)
    };
    caller
        .ensure_tenant_wide(SCOPE)
        .map_err(|error| error.naming_role(&role.name))?;
    change.record(event);
    Ok(())
}

pub async fn prune(
    change: &mut Change,
    caller: &Caller,
    mut pruned: Vec<Role>,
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
            let event = roles::delete(change, &role).await.map_err(about)?;
            change.record(event);
            plan.role(Op::Remove, &role.name, "");
        }
    }
    Ok(())
}
