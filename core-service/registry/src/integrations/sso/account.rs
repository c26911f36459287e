//! Links an identity provider's account to a user, and logs that user in.

use std::net::IpAddr;

use grantry_api::auth::IssuedToken;
use grantry_api::input::Field;
use grantry_api::users::Email;
use grantry_store::{Actor, Change, Event, Session, Touched, WriteMode};
use serde_json::json;
use uuid::Uuid;

use super::issuer::Issuer;
use super::policy::{Profile, UNVERIFIED};
use super::{Claims, Refusal, Sso, text_claim};
use crate::access::gate::Gate;
use crate::access::login::start_session;
use crate::access::people::{Entitlement, provision_user};
use crate::wire::{ApiError, ApiResult};

const REMOVED: Refusal = "This account's user has been removed; an admin can add them again.";
const LINKED_ELSEWHERE: Refusal =
    "The user with this email is linked to another account at the provider.";

pub enum Account {
    Linked(Uuid),
    /// A user who has the account's verified email, and is not linked yet.
    Unlinked(Uuid),
    Unknown,
    Refused(Refusal),
}

impl Account {
    pub async fn find(session: &mut Session, issuer: &str, profile: &Profile) -> ApiResult<Self> {
        let statement = session.sql(
            "select u.id, u.deleted_at is null as live, i.subject from users u
             left join sso_identities i on i.tenant_id = $1 and i.issuer = $2 and i.user_id = u.id
             where u.tenant_id = $1 and u.id in (
                 select id from users where tenant_id = $1 and email = $4
                 union all
                 select user_id from sso_identities
                 where tenant_id = $1 and issuer = $2 and subject = $3
             )
             order by live desc, (i.subject = $3) is true desc limit 1",
        );
        let statement = statement.bind(issuer).bind(&profile.subject);
        let found: Option<(Uuid, bool, Option<String>)> =
            statement.bind(&profile.email).optional().await?;
        Ok(match found {
            None => Self::Unknown,
            Some((_, false, _)) => Self::Refused(REMOVED),
            Some((user, _, None)) => Self::Unlinked(user),
            Some((user, _, Some(subject))) if subject == profile.subject => Self::Linked(user),
            Some(_) => Self::Refused(LINKED_ELSEWHERE),
        })
    }
}

/// A login for which the provider has issued a token.
pub struct SsoLogin<'a> {
    pub gate: &'a Gate,
    pub sso: &'a Sso,
    pub issuer: &'a Issuer,
    pub ip: Option<IpAddr>,
}

impl SsoLogin<'_> {
    /// Commits the login, or audits its failure. `claims` is an error if the token failed
    /// validation.
    pub async fn log_in(&self, claims: Result<Claims, Refusal>) -> ApiResult<IssuedToken> {
        let email = (claims.as_ref().ok()).and_then(|claims| text_claim(claims, "email"));
        let email = email.and_then(|email| Email::parse(email.into()).ok());
        let email = email.map(|email| email.0);
        let name = (email.as_ref()).map_or("sso".into(), |email| format!("user:{email}"));
        self.gate.ensure_tenant_exists(self.sso.tenant).await?;
        let (db, actor) = (self.gate.db(self.sso.tenant), Actor::new(name, self.ip));
        let mut change = db
            .change_as(WriteMode::Login, actor, *self.gate.audit_key())
            .await?;
        let profile = claims.and_then(|claims| self.sso.policy.read(&claims, self.issuer.vendor));
        let (user, reason) = match profile {
            Ok(profile) => match self.provision_user(&mut change, &profile).await? {
                (user, None) => return start_session(change, user).await,
                (user, Some(reason)) => (user, reason),
            },
            Err(reason) => (Uuid::nil(), reason),
        };
        let state = json!({ "email": email, "issuer": self.issuer.name, "reason": reason });
        let event = Event::new("login_failed", "user", user, Touched::Nothing);
        change.commit(event.after(&state)).await?;
        Err(ApiError::Unauthenticated(reason))
    }

    /// Provisions or updates the user from the profile. Returns the user's id and any refusal; the
    /// id is nil if an unlinked account is refused.
    async fn provision_user(
        &self,
        change: &mut Change,
        profile: &Profile,
    ) -> ApiResult<(Uuid, Option<Refusal>)> {
        let Some(email) = &profile.email else {
            return Ok((Uuid::nil(), Some(UNVERIFIED)));
        };
        let account = Account::find(change, &self.issuer.name, profile).await?;
        let user = match (account, self.sso.policy.admit(profile)) {
            (Account::Linked(user), Err(reason)) => {
                // Remove group-derived roles, or a password or an earlier token would still carry
                // them.
                Entitlement::default().apply(change, user).await?;
                return Ok((user, Some(reason)));
            }
            (_, Err(reason)) | (Account::Refused(reason), _) => {
                return Ok((Uuid::nil(), Some(reason)));
            }
            (Account::Linked(user), _) => user,
            (Account::Unlinked(user), _) => self.link(change, profile, user).await?,
            (Account::Unknown, _) => {
                let user = provision_user(change, email, profile.name.as_ref()).await?;
                self.link(change, profile, user).await?
            }
        };
        let entitlement = self.sso.policy.entitlement(profile);
        entitlement.apply(change, user).await?;
        Ok((user, None))
    }

    async fn link(&self, change: &mut Change, profile: &Profile, user: Uuid) -> ApiResult<Uuid> {
        let statement = change.sql(
            "insert into sso_identities (tenant_id, issuer, subject, user_id) values ($1, $2, $3, $4)
             on conflict (tenant_id, issuer, subject) do update set user_id = $4",
        );
        let statement = statement.bind(&self.issuer.name).bind(&profile.subject);
        statement.bind(user).run().await?;
        let state = json!({ "issuer": self.issuer.name, "subject": profile.subject });
        change.record(Event::new("user_linked", "user", user, Touched::Nothing).after(&state));
        Ok(user)
    }
}
