//! Principals: the users, teams, groups, service principals and tenants that ACL entries name.

use grantry_api::acl::{NamedPrincipal, Principal, PrincipalRef, PrincipalSearch, PrincipalType};
use grantry_api::{Reference, Reply, quoted};
use grantry_store::{Session, TenantId};
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use crate::access::gate::Caller;
use crate::wire::{ApiError, ApiResult, Params};

/// A subquery of every principal stored for the tenant.
const DIRECTORY: &str = "(
    select 'user' as principal_type, id::text as principal_id, email as name, name as alias
    from users where tenant_id = $1 and deleted_at is null
    union all select 'team', id::text, name, null from teams where tenant_id = $1
    union all select 'group', id::text, name, null from groups where tenant_id = $1
    union all
    select 'service_principal', id::text, name, null from service_principals where tenant_id = $1
    union all
    select 'service_principal', 'token:' || name, 'token:' || name, null
    from api_tokens where tenant_id = $1
    union all select 'tenant', id::text, name collate \"C\", null from tenants where id = $1
) directory";

/// SQL that is true if a JWT-only user has acted in the tenant as `subject`. The audit log is the
/// only record of such a user.
pub(super) fn subject_has_acted(subject: &str) -> String {
    format!(
        "exists (select from audit_events where tenant_id = $1 and actor = 'user:' || {subject}
             and action not in ('login_failed', 'login_throttled'))"
    )
}

pub fn tenant_principal(tenant: TenantId) -> Principal {
    Principal::new(PrincipalType::Tenant, tenant.0)
}

/// Finds a principal of this type by id, name or email, or a user by `sub:SUBJECT`.
pub async fn find_principal(
    session: &mut Session,
    kind: PrincipalType,
    reference: &Reference,
) -> sqlx::Result<Option<Principal>> {
    let mut text = reference.id().map(|id| id.to_string());
    if kind == PrincipalType::User {
        if let Some(subject) = subject_in(reference) {
            return find_by_subject(session, subject).await;
        }
        text = text.or(reference.name().map(str::to_ascii_lowercase));
    }
    let statement = session.sql(AssertSqlSafe(format!(
        "select * from {DIRECTORY} where principal_type = $2 and $3 in (principal_id, name)"
    )));
    let text = text.as_deref().or(reference.name());
    statement.bind(kind).bind(text).optional().await
}

/// The user that a JWT with this `sub` authenticates as. `None` if the user was deleted.
async fn find_by_subject(session: &mut Session, subject: &str) -> sqlx::Result<Option<Principal>> {
    let statement = session.sql(
        "select id::text, deleted_at is null as live from users
         where tenant_id = $1 and (id = $2 or email = $3) order by live desc limit 1",
    );
    let statement = statement.bind(Uuid::try_parse(subject).ok());
    let user = statement
        .bind(subject.to_ascii_lowercase())
        .optional()
        .await?;
    let (id, live): (String, bool) = user.unwrap_or((subject.into(), true));
    Ok(live.then(|| Principal::new(PrincipalType::User, id)))
}

/// Whether the principal is known to exist. A JWT subject that is neither the caller nor in the
/// audit log is not, since it may be a typo.
pub(super) async fn exists(
    session: &mut Session,
    caller: &Caller,
    principal: &Principal,
) -> sqlx::Result<bool> {
    if principal.principal_type != PrincipalType::User
        || caller
            .operator()
            .is_ok_and(|own| own.principal == *principal)
    {
        return Ok(true);
    }
    let statement = session.sql(AssertSqlSafe(format!(
        "select exists (select from users where tenant_id = $1 and id = $3) or {}",
        subject_has_acted("$2")
    )));
    let id = Uuid::try_parse(&principal.principal_id).ok();
    let (exists,) = statement
        .bind(&principal.principal_id)
        .bind(id)
        .one()
        .await?;
    Ok(exists)
}

/// The user or service principal that a reference names.
pub async fn find_individual(
    session: &mut Session,
    reference: &Reference,
) -> sqlx::Result<Option<Principal>> {
    match find_principal(session, PrincipalType::User, reference).await? {
        None => find_principal(session, PrincipalType::ServicePrincipal, reference).await,
        user => Ok(user),
    }
}

/// The `SUBJECT` of a reference written as `sub:SUBJECT`.
pub(super) fn subject_in(reference: &Reference) -> Option<&str> {
    let subject = reference.name()?.strip_prefix("sub:");
    subject.filter(|subject| !subject.is_empty())
}

/// Resolves `given` to a principal. `known` lists the principals that already have an ACL
/// entry, which resolve even without a row of their own.
pub(super) async fn resolve(
    session: &mut Session,
    caller: &Caller,
    given: &PrincipalRef,
    known: &[Principal],
) -> ApiResult<Principal> {
    let kind = given.principal_type;
    let Some(reference) = &given.principal_id else {
        return Ok(tenant_principal(session.tenant()));
    };
    let is_user = kind == PrincipalType::User;
    let subject = subject_in(reference).filter(|_| is_user);
    let as_written = Principal::new(kind, subject.unwrap_or(&reference.0));
    let has_entry = known.contains(&as_written);
    if subject.is_some() && has_entry {
        return Ok(as_written);
    }
    // Without JWTs, a subject that is no user's id or email can never log in.
    let can_log_in =
        |found: &Principal| subject.is_none() || caller.jwts_accepted() || *found != as_written;
    if let Some(found) = find_principal(session, kind, reference)
        .await?
        .filter(can_log_in)
    {
        return Ok(found);
    }
    // A deleted user's email or another tenant's id must not be taken for a JWT subject.
    let could_be_subject = is_user && reference.name().is_some_and(|name| !name.contains('@'));
    let could_be_subject = could_be_subject && subject.is_none();
    if has_entry || (could_be_subject && exists(session, caller, &as_written).await?) {
        return Ok(as_written);
    }
    let (noun, text) = (kind.as_str(), quoted(&reference.0));
    let mut rule = format!("no {noun} has the id or name {text}");
    if could_be_subject && caller.jwts_accepted() {
        rule += "; give a user's email, or sub:SUBJECT for someone who has only a JWT";
    }
    Err(ApiError::invalid("principal_id", rule))
}

pub async fn search_principals(
    caller: Caller,
    Params(search): Params<PrincipalSearch>,
) -> ApiResult<Reply<Vec<NamedPrincipal>>> {
    let mut session = caller.db().read().await?;
    let statement = session.sql(AssertSqlSafe(format!(
        "select * from {DIRECTORY}
         where $2 is null
             or strpos(lower(concat_ws(' ', name, alias) collate \"default\"), lower($2)) > 0
         order by name limit 30"
    )));
    Ok(Reply::read(statement.bind(search.q).all().await?))
}
