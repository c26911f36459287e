//! JWTs that an identity service signed with `JWT_SECRET_KEY`.

use chrono::DateTime;
use grantry_store::TenantId;
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use sqlx::types::Json;
use uuid::Uuid;

use super::credentials::Token;
use super::{Holder, Scopes, scope_list};

/// The longest `sub`: with its prefix, a caller's name must fit an `owner_id`'s 255 characters.
const MAX_SUBJECT: usize = 250;

const EXPIRED: &str = "The JWT has expired; get a new one.";
const NOT_YET_VALID: &str = "The JWT is not valid yet; check its `nbf` and the clocks.";
const BAD_SIGNATURE: &str = "The JWT must be signed with HS256 under this core's JWT_SECRET_KEY.";
const MALFORMED: &str = "The JWT must be HS256 and have `sub` (1 to 250 characters), `exp` and \
    `tenant_id` (a UUID); `role` and `scope` are strings, `groups` is an array of strings, and \
    `scp` is either.";

#[derive(Deserialize)]
struct Claims {
    sub: String,
    exp: f64,
    tenant_id: Uuid,
    role: Option<String>,
    groups: Option<Vec<String>>,
    #[serde(default, deserialize_with = "null_as_empty")]
    scope: Option<String>,
    #[serde(default)]
    scp: Value,
}

/// Reads a null `scope` as empty. It must not fall back on the role, which may hold more scopes.
fn null_as_empty<'de, D: Deserializer<'de>>(claim: D) -> Result<Option<String>, D::Error> {
    Ok(Some(Option::deserialize(claim)?.unwrap_or_default()))
}

pub struct Verifier {
    key: DecodingKey,
    validation: Validation,
}

impl Verifier {
    pub fn new(secret: &str) -> jsonwebtoken::errors::Result<Self> {
        let mut validation = Validation::new(Algorithm::HS256);
        validation.leeway = 0;
        validation.validate_nbf = true;
        // The core has no audience name of its own, so it trusts any token signed with the key.
        validation.validate_aud = false;
        Ok(Self {
            key: DecodingKey::from_secret(secret.as_bytes())?,
            validation,
        })
    }

    pub fn verify(&self, token: &str) -> Result<Token, &'static str> {
        let claims: Claims = jsonwebtoken::decode(token, &self.key, &self.validation)
            .map_err(|error| match error.kind() {
                ErrorKind::ExpiredSignature => EXPIRED,
                ErrorKind::ImmatureSignature => NOT_YET_VALID,
                ErrorKind::InvalidSignature | ErrorKind::InvalidAlgorithm => BAD_SIGNATURE,
                _ => MALFORMED,
            })?
            .claims;
        let length = claims.sub.chars().count();
        if !(1..=MAX_SUBJECT).contains(&length) || claims.sub.contains(char::is_control) {
            return Err(MALFORMED);
        }
        let roles = (claims.role.is_some() || claims.groups.is_some()).then(|| {
            claims
                .groups
                .into_iter()
                .flatten()
                .chain(claims.role)
                .collect()
        });
        Ok(Token {
            tenant_id: TenantId(claims.tenant_id),
            holder: Json(Holder::Jwt {
                subject: claims.sub,
                provider_subject: None,
                roles,
                scopes: claims.scope.as_deref().map(scope_list),
                scp: Scopes::read_scp(&claims.scp).or(Err(MALFORMED))?,
            }),
            id: None,
            scopes: None,
            expires_at: DateTime::from_timestamp(claims.exp as i64, 0),
        })
    }
}
