//! JWTs from the provider or from the proxy, as credentials for the API.

use chrono::{DateTime, Utc};
use futures_util::future::BoxFuture;
use grantry_store::{Db, PoolKind, TenantId, with_query_timeout};
use http::HeaderMap;
use jsonwebtoken::{AlgorithmFamily, dangerous};
use serde_json::Value;
use sqlx::types::Json;
use uuid::Uuid;

use super::account::Account;
use super::issuer::{Issuer, WRONG_ISSUER};
use super::policy::Profile;
use super::{Claims, Refusal, Sso, text_claim};
use crate::access::gate::{ExternalIssuer, Gate, Holder, Scopes, Token, scope_list};
use crate::wire::{ApiError, ApiResult};

const OTHER_TENANT: Refusal = "The token's `tenant_id` is not a tenant that its issuer serves.";
const CROSS_SITE: Refusal = "The proxy's token is not accepted in a request from another site.";
const BAD_SCOPE: Refusal = "The token's `scope` must be a string.";
const BAD_SCP: Refusal = "The token's `scp` must be a string or an array of strings.";

/// An identity from a verified JWT, which the SSO policy admits.
struct VerifiedIdentity {
    tenant: TenantId,
    expires_at: Option<DateTime<Utc>>,
    issuer: String,
    profile: Profile,
    roles: Option<Vec<String>>,
    scopes: Option<Vec<String>>,
    scp: Vec<String>,
}

impl ExternalIssuer for Sso {
    fn verify<'a>(
        &'a self,
        gate: &'a Gate,
        bearer: Option<&'a str>,
        headers: &'a HeaderMap,
    ) -> BoxFuture<'a, ApiResult<Option<Token>>> {
        Box::pin(async move {
            let Some(verified) = self.verify_identity(bearer, headers).await? else {
                return Ok(None);
            };
            let (tenant_id, expires_at) = (verified.tenant, verified.expires_at);
            gate.ensure_tenant_exists(tenant_id).await?;
            let holder =
                with_query_timeout(verified.holder(&gate.db(tenant_id).on(PoolKind::Auth))).await?;
            Ok(Some(Token {
                tenant_id,
                holder: Json(holder),
                id: None,
                scopes: None,
                expires_at,
            }))
        })
    }
}

impl Sso {
    /// Verifies the request's JWT. `None` if the credential is of another kind. `bearer` takes
    /// precedence over the proxy's header, which the proxy adds to every request.
    async fn verify_identity(
        &self,
        bearer: Option<&str>,
        headers: &HeaderMap,
    ) -> ApiResult<Option<VerifiedIdentity>> {
        let found = match bearer {
            Some(token) => self.find_issuer(token),
            None => self.proxy_token(headers),
        };
        let Some((token, issuer, audience)) = found.map_err(ApiError::Unauthenticated)? else {
            return Ok(None);
        };
        let claims = issuer.verify(token, audience).await?;
        let verified = self.identity_from_claims(issuer, &claims);
        verified.map(Some).map_err(ApiError::Unauthenticated)
    }

    fn find_issuer<'s>(&'s self, token: &'s str) -> Result<Option<TokenToVerify<'s>>, Refusal> {
        let symmetric = AlgorithmFamily::Hmac.algorithms();
        let unchecked = dangerous::insecure_decode::<Claims>(token).ok();
        let Some(unchecked) = unchecked.filter(|token| !symmetric.contains(&token.header.alg))
        else {
            return Ok(None);
        };
        let provider = self.provider.iter().map(|it| (&it.issuer, &it.audience));
        let proxy = self.proxy.iter().map(|it| (&it.issuer, &it.audience));
        let found = (provider.chain(proxy)).find(|(issuer, _)| issuer.issued(&unchecked.claims));
        let (issuer, audience) = found.ok_or(WRONG_ISSUER)?;
        Ok(Some((token, issuer, audience)))
    }

    fn proxy_token<'s>(
        &'s self,
        headers: &'s HeaderMap,
    ) -> Result<Option<TokenToVerify<'s>>, Refusal> {
        let proxy = self.proxy.as_ref();
        let proxy = proxy.filter(|_| !headers.contains_key("x-internal-secret"));
        let signed = proxy.and_then(|proxy| {
            let token = headers.get(&proxy.header)?.to_str().ok()?;
            Some((token, &proxy.issuer, proxy.audience.as_str()))
        });
        // CSRF: the proxy identifies a browser by a cookie, which another site can make it send.
        let site = headers.get("sec-fetch-site");
        if signed.is_some() && site.is_some_and(|site| site != "same-origin" && site != "none") {
            return Err(CROSS_SITE);
        }
        Ok(signed)
    }

    fn identity_from_claims(
        &self,
        issuer: &Issuer,
        claims: &Claims,
    ) -> Result<VerifiedIdentity, Refusal> {
        let profile = self.policy.read(claims, issuer.vendor)?;
        self.policy.admit(&profile)?;
        let named = claims.get("tenant_id").map(|id| {
            let id = id.as_str().and_then(|id| Uuid::try_parse(id).ok());
            id.filter(|id| self.trusts_tenant_claim || *id == self.tenant.0)
        });
        let tenant = named.unwrap_or(Some(self.tenant.0)).ok_or(OTHER_TENANT)?;
        // A claim that lists the groups is read as groups, whatever its name.
        let role = text_claim(claims, "role").filter(|_| self.policy.groups_claim != "role");
        let role = role.map(str::to_owned);
        let roles = (role.is_some() || profile.groups.is_some()).then(|| {
            let mapped = self.policy.entitlement(&profile).role;
            // If group mappings are configured, a group's name is no longer read as a role.
            let groups = profile
                .groups
                .iter()
                .filter(|_| self.policy.mappings.is_empty());
            let groups = groups.flatten().cloned();
            groups.chain(role).chain(mapped).collect()
        });
        let scopes = match claims.get("scope") {
            None => None,
            Some(Value::Null) => Some(Vec::new()),
            Some(scope) => Some(scope_list(scope.as_str().ok_or(BAD_SCOPE)?)),
        };
        let scp = Scopes::read_scp(claims.get("scp").unwrap_or(&Value::Null));
        let expiry = claims.get("exp").and_then(Value::as_f64);
        Ok(VerifiedIdentity {
            tenant: TenantId(tenant),
            expires_at: expiry.and_then(|at| DateTime::from_timestamp(at as i64, 0)),
            issuer: issuer.name.clone(),
            profile,
            roles,
            scopes,
            scp: scp.map_err(|_| BAD_SCP)?,
        })
    }
}

/// A token, with the issuer and the audience to check it against.
type TokenToVerify<'s> = (&'s str, &'s Issuer, &'s str);

impl VerifiedIdentity {
    async fn holder(self, db: &Db) -> ApiResult<Holder> {
        let account = Account::find(&mut db.read().await?, &self.issuer, &self.profile).await?;
        let subject = match (account, self.profile.email) {
            (Account::Refused(reason), _) => return Err(ApiError::Unauthenticated(reason)),
            (Account::Linked(user) | Account::Unlinked(user), _) => user.to_string(),
            (Account::Unknown, Some(email)) => email.0,
            // The prefix keeps a `sub` that looks like a user's id or email from impersonating that
            // user.
            (Account::Unknown, None) => format!("sso:{}", self.profile.subject),
        };
        Ok(Holder::Jwt {
            subject,
            provider_subject: Some(self.profile.subject),
            roles: self.roles,
            scopes: self.scopes,
            scp: self.scp,
        })
    }
}
