//! Who may decide an agent's held calls, and who is the person for whom the agent is calling.

use grantry_api::acl::Action;
use grantry_api::held_calls::{APPROVE_HELD_CALL, HeldCall};
use grantry_store::Session;
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use crate::access::acl::Resource;
use crate::access::gate::{Caller, Holder, Operator, Privilege, Scopes};

/// SQL for every identifier of the user `u`.
const USER_IDENTIFIERS: &str = "array_remove(
    array[u.id::text, u.email, u.name]
        || array(select subject from sso_identities where tenant_id = $1 and user_id = u.id),
    null)";

/// SQL that is true if the user `u` may decide the calls of the agent `a`. `$3` lists the roles that
/// may use the route, and `$4` those that bypass an agent's ACL. It mirrors [`Resource::ensure`].
const IS_APPROVER: &str = "
    (u.role = any($3) or exists (
        select from memberships m where m.tenant_id = $1 and m.user_id = u.id and m.role = any($3)
            and (a.team_id is null or m.team_id = a.team_id)
    )) and (u.role = any($4) or exists (
        select from memberships m where m.tenant_id = $1 and m.user_id = u.id and m.role = any($4)
            and m.team_id = a.team_id
    ) or exists (
        select from acl_entries e
        where e.tenant_id = $1 and e.resource_id = a.id and 'admin' = any(e.actions)
            and (e.principal_type = 'tenant' or e.principal in (
                select 'user:' || u.id
                union all
                select 'team:' || team_id from memberships where tenant_id = $1 and user_id = u.id
                union all
                select 'group:' || group_id from group_members
                where tenant_id = $1 and member_id = u.id
            ))
    ))";

/// Whether the caller may use the route that approves, and is an admin of the agent.
pub fn is_approver(caller: &Caller, agent: &Resource) -> bool {
    let caller = caller.on_route("POST", APPROVE_HELD_CALL.route.path);
    caller.is_some_and(|caller| agent.ensure(&caller, Action::Admin).is_ok())
}

/// The names by which an edge's identity provider may know one operator.
#[derive(Default)]
pub struct Identifiers(Vec<String>);

impl Identifiers {
    /// A service principal also has the identifiers of the person to whom its key was issued.
    pub async fn of(session: &mut Session, operator: &Operator) -> sqlx::Result<Self> {
        let mut names = vec![operator.principal.principal_id.clone()];
        names.extend(operator.id.map(|id| id.to_string()));
        if let Holder::Jwt {
            subject,
            provider_subject,
            ..
        } = &operator.holder
        {
            names.extend(provider_subject.iter().chain([subject]).cloned());
        }
        // These have prefixes, as in `principal:NAME` and `user:sso:SUBJECT`.
        for name in [operator.name.as_str(), operator.person.as_str()] {
            let suffixes = std::iter::successors(Some(name), |name| Some(name.split_once(':')?.1));
            names.extend(suffixes.take(3).map(str::to_owned));
        }
        let users = session.sql(AssertSqlSafe(format!(
            "select {USER_IDENTIFIERS} from users u
             where u.tenant_id = $1 and (u.id = any($2) or u.email = any($3))"
        )));
        let ids = Vec::from_iter(names.iter().filter_map(|name| Uuid::try_parse(name).ok()));
        let emails = Vec::from_iter(names.iter().map(|name| name.to_lowercase()));
        let users: Vec<(Vec<String>,)> = users.bind(ids).bind(emails).all().await?;
        names.extend(users.into_iter().flat_map(|(identifiers,)| identifiers));
        Ok(Self(names))
    }

    /// Whether the agent makes this call for this operator. The part of an email address before its
    /// `@` counts as a username.
    pub fn is_subject_of(&self, call: &HeldCall) -> bool {
        let Some(subject) = call.subject.as_deref().map(normalized) else {
            return false;
        };
        let usernames = (self.0.iter()).filter_map(|name| Some(name.rsplit_once('@')?.0));
        let mut names = self.0.iter().map(String::as_str).chain(usernames);
        names.any(|name| normalized(name) == subject)
    }
}

fn normalized(name: &str) -> String {
    let name = name.trim();
    Uuid::try_parse(name).map_or_else(|_| name.to_lowercase(), |id| id.to_string())
}

/// The operator roles that matter to deciding a held call, according to `scopes.yml`.
pub struct ApproverRoles {
    may_use_route: Vec<String>,
    bypass_acl: Vec<String>,
}

impl ApproverRoles {
    pub fn of(scopes: &Scopes) -> Self {
        let holding = |wanted: &[&str]| {
            let is_wanted = |scope: &String| wanted.contains(&scope.as_str());
            let roles = (scopes.roles()).filter(|role| scopes.of_role(role).iter().any(is_wanted));
            roles.map(str::to_owned).collect::<Vec<_>>()
        };
        Self {
            may_use_route: holding(&scopes.scopes_allowing("POST", APPROVE_HELD_CALL.route.path)),
            bypass_acl: holding(&[Privilege::Bypass.scope(), Privilege::GovernAgents.scope()]),
        }
    }

    /// The email addresses of the users who may decide a call.
    pub async fn emails(
        &self,
        session: &mut Session,
        call: &HeldCall,
    ) -> sqlx::Result<Vec<String>> {
        let statement = session.sql(AssertSqlSafe(format!(
            "select u.email, {USER_IDENTIFIERS} from users u, agents a
             where u.tenant_id = $1 and u.deleted_at is null and a.tenant_id = $1 and a.id = $2
                 and {IS_APPROVER}"
        )));
        let statement = statement.bind(call.agent_id).bind(&self.may_use_route);
        let users: Vec<(String, Vec<String>)> = statement.bind(&self.bypass_acl).all().await?;
        let unless_subject =
            |(email, identifiers)| (!Identifiers(identifiers).is_subject_of(call)).then_some(email);
        Ok(users.into_iter().filter_map(unless_subject).collect())
    }
}
