//! ACL entries, and [`Edit`], through which an existing ACL is changed.

use std::collections::BTreeSet;

use grantry_api::acl::{AclEntry, Action, Kind, Principal, PrincipalType};
use grantry_store::{Change, Event, ROWS_PER_STATEMENT, Session};
use serde_json::{Value, json};
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use super::principal::subject_has_acted;
use super::{Resource, kind};
use crate::wire::{ApiError, ApiResult};

/// Selects [`AclEntry`] rows from `e`. The regex guards the `uuid` casts, since a `principal_id`
/// need not be a UUID.
pub(super) const ENTRIES: &str = "
    select e.*, coalesce(case when principal_id ~ '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$' then
        case principal_type
            when 'user' then
                (select email from users where tenant_id = $1 and id = principal_id::uuid)
            when 'team' then
                (select name from teams where tenant_id = $1 and id = principal_id::uuid)
            when 'group' then
                (select name from groups where tenant_id = $1 and id = principal_id::uuid)
            when 'service_principal' then (
                select name from service_principals where tenant_id = $1 and id = principal_id::uuid
            )
            else (select name from tenants where id = $1)
        end
    end, principal_id) as principal_name
    from acl_entries e";

/// A resource's entries, oldest first.
pub(super) async fn read_entries(
    session: &mut Session,
    resource: Uuid,
) -> sqlx::Result<Vec<AclEntry>> {
    let statement = session.sql(AssertSqlSafe(format!(
        "{ENTRIES} where tenant_id = $1 and resource_id = $2 order by created_at, principal"
    )));
    statement.bind(resource).all().await
}

fn grants_admin(entry: &AclEntry) -> bool {
    entry.actions.contains(&Action::Admin)
}

/// The JWT subject, if the entry is for a user who has no row in `users`.
fn jwt_subject(entry: &AclEntry) -> Option<&str> {
    let id = entry.principal.principal_id.as_str();
    (entry.principal.principal_type == PrincipalType::User && entry.principal_name == id)
        .then_some(id)
}

/// Whether the entry gives `admin` to an individual user or service principal.
fn could_own(entry: &AclEntry) -> bool {
    let individuals = [PrincipalType::User, PrincipalType::ServicePrincipal];
    grants_admin(entry) && individuals.contains(&entry.principal.principal_type)
}

/// Changes to one resource's ACL, which [`finish`](Self::finish) checks and writes.
#[must_use]
pub struct Edit<'r> {
    resource: &'r Resource,
    before: Vec<AclEntry>,
    /// Each principal's actions after the edit.
    wanted: Vec<(Principal, BTreeSet<Action>)>,
}

impl<'r> Edit<'r> {
    pub async fn begin(change: &mut Change, resource: &'r Resource) -> sqlx::Result<Self> {
        let before = read_entries(change, resource.id).await?;
        let with_actions = |entry: &AclEntry| {
            (
                entry.principal.clone(),
                entry.actions.iter().copied().collect(),
            )
        };
        Ok(Self {
            resource,
            wanted: before.iter().map(with_actions).collect(),
            before,
        })
    }

    pub(super) fn principals(&self) -> Vec<Principal> {
        self.before.iter().map(|e| e.principal.clone()).collect()
    }

    pub fn add(&mut self, principal: Principal, actions: &[Action]) {
        match self
            .wanted
            .iter_mut()
            .find(|(other, _)| *other == principal)
        {
            Some((_, granted)) => granted.extend(actions),
            None => (self.wanted).push((principal, actions.iter().copied().collect())),
        }
    }

    pub(super) fn remove(&mut self, principal: &Principal) {
        self.wanted.retain(|(other, _)| other != principal);
    }

    /// Removes actions from a principal's entry, and the entry itself if no action is left.
    pub(super) fn remove_actions(
        &mut self,
        principal: &Principal,
        actions: &[Action],
    ) -> ApiResult<()> {
        let entry = self.wanted.iter_mut().find(|(other, _)| other == principal);
        let granted = entry.map(|(_, granted)| granted);
        let Some(granted) =
            granted.filter(|granted| actions.iter().all(|action| granted.contains(action)))
        else {
            return Err(ApiError::Conflict(format!(
                "The principal has no entry with the actions {} to remove, so nothing was changed.",
                json!(actions)
            )));
        };
        granted.retain(|action| !actions.contains(action));
        self.wanted.retain(|(_, granted)| !granted.is_empty());
        Ok(())
    }

    /// The principal that the resource's `owner_id` names. `None` if it is only a free-text label.
    pub(super) fn owner(&self) -> Option<Principal> {
        self.owner_among(&self.before).map(|e| e.principal.clone())
    }

    fn owner_among<'e>(&self, entries: &'e [AclEntry]) -> Option<&'e AclEntry> {
        let owner = self.resource.owner_id.as_ref();
        let mut admins = entries.iter().filter(|e| could_own(e));
        admins.find(|entry| Some(&entry.principal.principal_id) == owner)
    }

    /// Checks and writes the edit. Returns the resulting entries, and the audit event to commit.
    pub async fn finish(self, change: &mut Change) -> ApiResult<(Vec<AclEntry>, Event)> {
        let resource = self.resource;
        let kept: Vec<String> = self
            .wanted
            .iter()
            .map(|(principal, _)| principal.key())
            .collect();
        let removal = change.sql(
            "delete from acl_entries
             where tenant_id = $1 and resource_id = $2 and principal <> all($3)",
        );
        removal.bind(resource.id).bind(kept).run().await?;
        let mut rows = Vec::new();
        for (principal, actions) in &self.wanted {
            let actions: Vec<Action> = actions.iter().copied().collect();
            let is_same =
                |entry: &AclEntry| entry.principal == *principal && entry.actions == actions;
            if !self.before.iter().any(is_same) {
                rows.push(entry_row(resource.kind, resource.id, principal, &actions));
            }
        }
        upsert_entries(change, &rows).await?;
        let after = read_entries(change, resource.id).await?;
        let actor = change.actor().to_owned();
        let had_admin = !admins(change, &self.before, &actor).await?.is_empty();
        let admins = admins(change, &after, &actor).await?;
        if had_admin && admins.is_empty() {
            return Err(ApiError::Conflict(format!(
                "This would remove the last admin entry of the {resource}; first give admin to \
                 another principal that exists."
            )));
        }
        if self.owner_among(&self.before).is_some() && self.owner_among(&after).is_none() {
            let successor = admins.into_iter().find(|e| could_own(e));
            let statement = change.sql(AssertSqlSafe(format!(
                "update {} set owner_id = $3, updated_at = clock_timestamp()
                 where tenant_id = $1 and id = $2",
                kind::table(resource.kind)
            )));
            let successor = successor.map(|entry| &entry.principal.principal_id);
            statement.bind(resource.id).bind(successor).run().await?;
        }
        let event = resource.event("acl_changed");
        let event = event.before(&self.before).after(&after);
        Ok((after, event))
    }
}

/// The resource's owner. If `owner_id` is only a label, the first user or service principal that
/// was given `admin`.
pub(super) async fn first_admin(
    session: &mut Session,
    resource: &Resource,
    actor: &str,
) -> sqlx::Result<Option<Principal>> {
    let entries = read_entries(session, resource.id).await?;
    let mut admins = admins(session, &entries, actor).await?;
    admins.retain(|e| could_own(e));
    let is_owner = |e: &&&AclEntry| Some(&e.principal.principal_id) == resource.owner_id.as_ref();
    let first = admins.iter().find(is_owner).or(admins.first());
    Ok(first.map(|e| e.principal.clone()))
}

/// The entries that give `admin`, except those of JWT subjects that the tenant has never seen. Such
/// a subject may not exist, so it can neither own a resource nor be its last admin.
async fn admins<'e>(
    session: &mut Session,
    entries: &'e [AclEntry],
    actor: &str,
) -> sqlx::Result<Vec<&'e AclEntry>> {
    let mut admins: Vec<&AclEntry> = entries.iter().filter(|e| grants_admin(e)).collect();
    let subjects = admins.iter().filter_map(|e| jwt_subject(e));
    let subjects: Vec<&str> = subjects.collect();
    if subjects.is_empty() {
        return Ok(admins);
    }
    let statement = session.sql(AssertSqlSafe(format!(
        "select array(
             select subject from unnest($2::text[]) subject
             where 'user:' || subject <> $3 and not {}
         )",
        subject_has_acted("subject")
    )));
    let (unseen,): (Vec<String>,) = statement.bind(subjects).bind(actor).one().await?;
    admins.retain(|e| !unseen.iter().any(|subject| jwt_subject(e) == Some(subject)));
    Ok(admins)
}

pub(super) fn entry_row(
    kind: Kind,
    resource: Uuid,
    principal: &Principal,
    actions: &[Action],
) -> Value {
    json!({
        "resource_type": kind, "resource_id": resource, "actions": actions,
        "principal_type": principal.principal_type, "principal_id": principal.principal_id,
    })
}

/// Upserts each [`entry_row`], replacing any entry for the same resource and principal.
pub(super) async fn upsert_entries(change: &mut Change, rows: &[Value]) -> sqlx::Result<()> {
    let actor = change.actor().to_owned();
    for rows in rows.chunks(ROWS_PER_STATEMENT) {
        let statement = change.sql(
            "insert into acl_entries (tenant_id, granted_by,
                 resource_type, resource_id, principal_type, principal_id, actions)
             select $1, $2, * from json_to_recordset($3::json) as new(resource_type text,
                 resource_id uuid, principal_type text, principal_id text, actions text[])
             on conflict (tenant_id, resource_id, principal)
                 do update set actions = excluded.actions, granted_by = $2",
        );
        statement
            .bind(&actor)
            .bind(json!(rows).to_string())
            .run()
            .await?;
    }
    Ok(())
}

/// Deletes the ACL of a resource that is being deleted.
pub async fn delete_resource_entries(change: &mut Change, resource: Uuid) -> sqlx::Result<u64> {
    let statement = change.sql("delete from acl_entries where tenant_id = $1 and resource_id = $2");
    statement.bind(resource).run().await
}

/// Deletes the ACL entries of a principal that is being deleted.
pub async fn delete_principal_entries(
    change: &mut Change,
    principal: &Principal,
) -> sqlx::Result<u64> {
    let statement = change.sql("delete from acl_entries where tenant_id = $1 and principal = $2");
    statement.bind(principal.key()).run().await
}
