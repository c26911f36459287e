//! Provisioning of users, roles and team memberships from single sign-on.

use std::collections::BTreeMap;

use grantry_api::teams::{Member, Team};
use grantry_api::users::{Email, User};
use grantry_api::{Label, Reference};
use grantry_store::Change;
use uuid::Uuid;

use super::{DirectoryEntry, members, role};
use crate::wire::ApiResult;

/// The roles that a user's groups at the identity provider map to.
#[derive(Default)]
pub struct Entitlement {
    /// The role that applies tenant-wide.
    pub role: Option<String>,
    /// Team roles, by team name.
    pub teams: BTreeMap<String, String>,
}

/// Creates a user with the role `viewer` and no password.
pub async fn provision_user(
    change: &mut Change,
    email: &Email,
    name: Option<&Label>,
) -> ApiResult<Uuid> {
    let statement = change.sql(
        "insert into users (tenant_id, email, name, role) values ($1, $2, $3, $4) returning id",
    );
    let statement = statement.bind(email).bind(name).bind(role::DEFAULT);
    let (id,): (Uuid,) = statement.one().await?;
    let user = User::get(change, &id.into()).await?;
    change.record(user.event("user_created").after(&user));
    Ok(id)
}

impl Entitlement {
    /// Replaces the roles from an earlier sign-on, and keeps those that were assigned manually.
    pub async fn apply(self, change: &mut Change, user: Uuid) -> ApiResult<()> {
        set_role(change, user, self.role).await?;
        let mut wanted = BTreeMap::new();
        for (name, role) in self.teams {
            wanted.insert(find_or_create_team(change, name).await?, role);
        }
        for current in members::select(change, None, Some(user)).await? {
            let event = match wanted.remove(&current.team_id) {
                _ if !current.from_sso => continue,
                Some(role) if role == current.role => continue,
                Some(role) => {
                    let after = upsert_sso_membership(change, current.team_id, user, role).await?;
                    members::audit_event(&after, "member_updated")
                        .before(&current)
                        .after(&after)
                }
                None => members::remove(change, &current).await?,
            };
            change.record(event);
        }
        for (team, role) in wanted {
            let member = upsert_sso_membership(change, team, user, role).await?;
            change.record(members::audit_event(&member, "member_added").after(&member));
        }
        Ok(())
    }
}

async fn set_role(change: &mut Change, user: Uuid, mapped: Option<String>) -> ApiResult<()> {
    let statement = change.sql(
        "select role, coalesce(role_before_sso, role) from users where tenant_id = $1 and id = $2",
    );
    let (current, manual): (String, String) = statement.bind(user).one().await?;
    // Roles are not ordered, so only `admin` can replace a manually assigned role without loss.
    let mapped = mapped.filter(|mapped| manual == role::DEFAULT || mapped == "admin");
    let role = mapped.unwrap_or_else(|| manual.clone());
    if role == current {
        return Ok(());
    }
    let before = User::get(change, &user.into()).await?;
    let statement = change.sql(
        "update users set role = $3, role_before_sso = nullif($4, $3)
         where tenant_id = $1 and id = $2",
    );
    statement.bind(user).bind(role).bind(manual).run().await?;
    let after = User::get(change, &user.into()).await?;
    change.record(after.event("user_updated").before(&before).after(&after));
    Ok(())
}

async fn find_or_create_team(change: &mut Change, name: String) -> ApiResult<Uuid> {
    let name = Reference(name);
    if let Some(team) = Team::find(change, &name).await? {
        return Ok(team.id());
    }
    let statement = change.sql("insert into teams (tenant_id, name) values ($1, $2)");
    statement.bind(&name.0).run().await?;
    let team = Team::get(change, &name).await?;
    change.record(team.event("team_created").after(&team));
    Ok(team.id())
}

async fn upsert_sso_membership(
    change: &mut Change,
    team: Uuid,
    user: Uuid,
    role: String,
) -> ApiResult<Member> {
    let statement = change.sql(
        "insert into memberships (tenant_id, team_id, user_id, role, from_sso)
         values ($1, $2, $3, $4, true)
         on conflict (tenant_id, team_id, user_id) do update set role = $4",
    );
    statement.bind(team).bind(user).bind(role).run().await?;
    members::get_member(change, team, user).await
}
