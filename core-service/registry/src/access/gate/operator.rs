//! The user or service behind a credential, loaded from the database on each request.

use chrono::{DateTime, Utc};
use grantry_api::acl::{Principal, PrincipalType};
use grantry_api::auth::Membership;
use grantry_store::{Db, Session};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::access::acl::AllowedAssets;

/// The identity whose permissions a credential carries. Stored with each access token.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Holder {
    AdminToken(Uuid),
    User(Uuid),
    Principal(Uuid),
    Jwt {
        subject: String,
        /// The identity provider's `sub`, when `subject` is a user's id or an email.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        provider_subject: Option<String>,
        /// `None` when the JWT has neither a role nor groups.
        roles: Option<Vec<String>>,
        scopes: Option<Vec<String>>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        scp: Vec<String>,
    },
}

pub struct Operator {
    pub holder: Holder,
    /// The id of the user, service principal or admin token. Deleting that row revokes access.
    pub id: Option<Uuid>,
    /// The operator's name in the audit log.
    pub name: String,
    pub email: Option<String>,
    pub principal: Principal,
    /// The accountable person: for a service principal, whoever its key was issued to.
    pub person: String,
    /// The roles that apply tenant-wide, as opposed to in one team.
    pub roles: Vec<String>,
    /// A JWT's `scope` claim, which replaces the scopes of every role.
    pub claimed_scopes: Option<Vec<String>>,
    pub teams: Vec<Membership>,
    pub groups: Vec<Uuid>,
    pub allowed_assets: AllowedAssets,
    /// The access token that was presented, if one was.
    pub token: Option<Uuid>,
    /// The scopes of a downscoped access token.
    pub downscoped_to: Option<Vec<String>>,
    pub expires_at: Option<DateTime<Utc>>,
}

impl Operator {
    /// Loads the holder with its roles, teams and groups. `None` if it has been deleted.
    pub(super) async fn load(db: &Db, holder: Holder) -> sqlx::Result<Option<Self>> {
        let mut session = db.read().await?;
        let (mut operator, can_have_memberships) = match &holder {
            Holder::AdminToken(id) => (load_admin_token(&mut session, *id).await?, false),
            Holder::User(id) => (
                load_user(&mut session, Some(*id), None).await?.flatten(),
                true,
            ),
            Holder::Principal(id) => (load_service_principal(&mut session, *id).await?, true),
            Holder::Jwt { subject, .. } => {
                match load_user(&mut session, subject.parse().ok(), Some(subject)).await? {
                    Some(known) => (known, true),
                    None => (Some(jwt_only_user(&holder, subject)), false),
                }
            }
        };
        if let Some(operator) = &mut operator {
            if let Holder::Jwt { roles, scopes, .. } = &holder {
                if roles.is_some() || scopes.is_some() {
                    operator.roles = roles
                        .clone()
                        .filter(|_| scopes.is_none())
                        .unwrap_or_default();
                }
                operator.claimed_scopes = scopes.clone();
            }
            operator.holder = holder;
            if can_have_memberships {
                operator.load_memberships(&mut session).await?;
            }
        }
        Ok(operator)
    }

    fn new(holder: Holder, id: Option<Uuid>, name: String, principal: Principal) -> Self {
        Self {
            holder,
            id,
            name,
            email: None,
            person: principal.key(),
            principal,
            roles: Vec::new(),
            claimed_scopes: None,
            teams: Vec::new(),
            groups: Vec::new(),
            allowed_assets: AllowedAssets::default(),
            token: None,
            downscoped_to: None,
            expires_at: None,
        }
    }

    async fn load_memberships(&mut self, session: &mut Session) -> sqlx::Result<()> {
        let teams = session.sql(
            "select team_id, t.name, role from (
                 select team_id, role from memberships where tenant_id = $1 and user_id = $2
                 union all
                 select team_id, role from service_principals where tenant_id = $1 and id = $2
             ) held join teams t on t.tenant_id = $1 and t.id = team_id
             order by t.name",
        );
        self.teams = teams.bind(self.id).all().await?;
        let groups = session.sql(
            "select array(
                 select group_id from group_members where tenant_id = $1 and member_id = $2
             )",
        );
        (self.groups,) = groups.bind(self.id).one().await?;
        Ok(())
    }
}

async fn load_admin_token(session: &mut Session, id: Uuid) -> sqlx::Result<Option<Operator>> {
    let statement = session
        .sql("select 'token:' || name, role from api_tokens where tenant_id = $1 and id = $2");
    let row: Option<(String, String)> = statement.bind(id).optional().await?;
    Ok(row.map(|(name, role)| {
        // Identified by name, so that a replacement token owns what the old one did.
        let principal = Principal::new(PrincipalType::ServicePrincipal, &name);
        Operator {
            roles: vec![role],
            ..Operator::new(Holder::AdminToken(id), Some(id), name, principal)
        }
    }))
}

/// Looks up a user by id or email. `Some(None)` if the user has been deleted.
async fn load_user(
    session: &mut Session,
    id: Option<Uuid>,
    email: Option<&str>,
) -> sqlx::Result<Option<Option<Operator>>> {
    let statement = session.sql(
        "select id, email, role, deleted_at is null as live from users
         where tenant_id = $1 and (id = $2 or email = $3) order by live desc limit 1",
    );
    let statement = statement.bind(id).bind(email.map(str::to_ascii_lowercase));
    let row: Option<(Uuid, String, String, bool)> = statement.optional().await?;
    Ok(row.map(|(id, email, role, live)| {
        let (name, principal) = (
            format!("user:{email}"),
            Principal::new(PrincipalType::User, id),
        );
        live.then(|| Operator {
            email: Some(email),
            roles: vec![role],
            ..Operator::new(Holder::User(id), Some(id), name, principal)
        })
    }))
}

/// An operator for a JWT subject that has no row in `users`.
fn jwt_only_user(holder: &Holder, subject: &str) -> Operator {
    let principal = Principal::new(PrincipalType::User, subject);
    Operator::new(holder.clone(), None, format!("user:{subject}"), principal)
}

async fn load_service_principal(session: &mut Session, id: Uuid) -> sqlx::Result<Option<Operator>> {
    let statement = session.sql(
        "select 'principal:' || name, case when team_id is null then role end, allowed_assets,
             key_issued_to
         from service_principals where tenant_id = $1 and id = $2",
    );
    let row: Option<(String, Option<String>, _, _)> = statement.bind(id).optional().await?;
    Ok(row.map(|(name, role, allowed_assets, person)| {
        let principal = Principal::new(PrincipalType::ServicePrincipal, id);
        Operator {
            roles: role.into_iter().collect(),
            allowed_assets,
            person,
            ..Operator::new(Holder::Principal(id), Some(id), name, principal)
        }
    }))
}
