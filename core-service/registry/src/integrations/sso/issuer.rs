//! A trusted JWT issuer: OIDC discovery, the JWKS cache, and token validation.

use std::sync::Arc;
use std::time::{Duration, Instant};

use grantry_api::quoted;
use grantry_jwks::KeySet;
use http::Method;
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Header, Validation};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tokio::sync::{Mutex, OnceCell, RwLock};
use url::{Host, Url};

use super::{Claims, Refusal, text_claim};
use crate::outbound::{Outbound, OutboundError};
use crate::wire::{ApiError, ApiResult};

/// The minimum interval between JWKS fetches, since any forged token triggers one.
const MIN_FETCH_INTERVAL: Duration = Duration::from_secs(3);
/// How long the JWKS is cached, and so how long a withdrawn key keeps working.
const JWKS_TTL: Duration = Duration::from_secs(5 * 60);
/// How long a stale JWKS is used while the issuer is unreachable.
const JWKS_MAX_STALENESS: Duration = Duration::from_secs(60 * 60);
/// The allowed clock skew, in seconds.
const LEEWAY: u64 = 30;

pub const IDENTITY_PROVIDER: &str = "The identity provider";
pub const WRONG_ISSUER: Refusal = "The token's issuer (`iss`) is not one that this core trusts.";
const WRONG_AUDIENCE: Refusal = "The token's audience (`aud`) is not this core.";
const EXPIRED: Refusal = "The token has expired; get a new one.";
const NOT_YET_VALID: Refusal = "The token is not valid yet; check its `nbf` and the clocks.";
const BAD_SIGNATURE: Refusal = "The token is not signed with a key that its issuer publishes.";
const MALFORMED: Refusal = "The token must be a JWT with `iss`, `aud`, `exp` and `sub`.";

#[derive(Clone, Copy, PartialEq)]
pub enum Vendor {
    Standard,
    Okta,
    Entra,
    Google,
    Proxy,
}

/// The provider metadata from OpenID Connect Discovery.
#[derive(Deserialize)]
pub struct Endpoints {
    issuer: String,
    jwks_uri: Url,
    pub authorization_endpoint: Url,
    pub token_endpoint: Url,
    pub userinfo_endpoint: Option<Url>,
    #[serde(default)]
    pub token_endpoint_auth_methods_supported: Vec<String>,
}

pub struct Issuer {
    pub name: String,
    pub vendor: Vendor,
    pub outbound: Outbound,
    /// The JWKS URL. `None` if it comes from discovery.
    keys_url: Option<Url>,
    endpoints: OnceCell<Endpoints>,
    keys: RwLock<Option<Arc<KeySet>>>,
    /// When the JWKS was last fetched, and the error if that failed.
    last_fetch: Mutex<Option<(Instant, Option<String>)>>,
}

/// Whether the URL is HTTPS or loopback, so that traffic cannot be read or altered in transit.
pub fn is_https_or_loopback(url: &Url) -> bool {
    url.scheme() == "https"
        || url.host().is_some_and(|host| match host {
            Host::Domain(name) => name == "localhost",
            Host::Ipv4(address) => address.is_loopback(),
            Host::Ipv6(address) => address.is_loopback(),
        })
}

impl Issuer {
    pub fn new(name: String, vendor: Vendor, keys_url: Option<Url>) -> anyhow::Result<Self> {
        Ok(Self {
            name,
            vendor,
            outbound: Outbound::for_settings()?,
            keys_url,
            endpoints: OnceCell::new(),
            keys: RwLock::default(),
            last_fetch: Mutex::default(),
        })
    }

    pub fn issued(&self, claims: &Claims) -> bool {
        text_claim(claims, "iss").is_some_and(|named| {
            // Google's `iss` comes with or without the scheme.
            let short = self.name.strip_prefix("https://");
            named == self.name || (self.vendor == Vendor::Google && Some(named) == short)
        })
    }

    pub async fn endpoints(&self) -> ApiResult<&Endpoints> {
        let found = self.endpoints.get_or_try_init(|| self.discover()).await;
        found.map_err(|error| error.into_api_error(IDENTITY_PROVIDER))
    }

    async fn discover(&self) -> Result<Endpoints, OutboundError> {
        let base = self.name.trim_end_matches('/');
        let url = Url::parse(&format!("{base}/.well-known/openid-configuration"));
        let url = url.map_err(|error| OutboundError::Unreachable(error.to_string()))?;
        let found: Endpoints = self.get(url).await?;
        let urls = [
            &found.jwks_uri,
            &found.authorization_endpoint,
            &found.token_endpoint,
        ];
        let problem = if found.issuer != self.name {
            format!(
                "its issuer is {}, which does not match OIDC_ISSUER",
                quoted(&found.issuer)
            )
        } else if !(urls.into_iter().chain(&found.userinfo_endpoint)).all(is_https_or_loopback) {
            "one of its endpoints is not https".into()
        } else {
            return Ok(found);
        };
        Err(OutboundError::Unreadable(problem))
    }

    async fn get<T: DeserializeOwned>(&self, url: Url) -> Result<T, OutboundError> {
        let request = self.outbound.request(Method::GET, url);
        self.outbound.send(request).await?.success()?.json().await
    }

    /// The claims of a token that this issuer signed for `audience`.
    pub async fn verify(&self, token: &str, audience: &str) -> ApiResult<Claims> {
        let header = jsonwebtoken::decode_header(token);
        let header = header.map_err(|_| ApiError::Unauthenticated(MALFORMED))?;
        let check = |keys: &KeySet| self.check(keys, &header, token, audience);
        let known = self.keys.read().await.clone();
        let known = known.filter(|keys| keys.fetched.elapsed() < JWKS_MAX_STALENESS);
        let fresh = (known.as_ref()).is_some_and(|keys| keys.fetched.elapsed() < JWKS_TTL);
        let outcome = match known.and_then(|keys| check(&keys)) {
            Some(outcome) if fresh || self.last_fetch.try_lock().is_err() => Some(outcome),
            Some(outcome) => (self.fetch_keys().await).map_or(Some(outcome), |keys| check(&keys)),
            None => check(&*self.fetch_keys().await?),
        };
        outcome
            .unwrap_or(Err(BAD_SIGNATURE))
            .map_err(ApiError::Unauthenticated)
    }

    /// Validates a token against a key set. `None` if none of the keys signed it.
    fn check(
        &self,
        keys: &KeySet,
        header: &Header,
        token: &str,
        audience: &str,
    ) -> Option<Result<Claims, Refusal>> {
        let mut validation = Validation::new(header.alg);
        validation.set_required_spec_claims(&["iss", "aud", "exp", "sub"]);
        validation.set_audience(&[audience]);
        validation.validate_nbf = true;
        validation.leeway = LEEWAY;
        keys.candidates(header).find_map(|key| {
            Some(
                match jsonwebtoken::decode::<Claims>(token, key, &validation) {
                    Ok(token) if self.issued(&token.claims) => Ok(token.claims),
                    Ok(_) => Err(WRONG_ISSUER),
                    Err(error) => Err(match error.kind() {
                        ErrorKind::InvalidSignature => return None,
                        ErrorKind::InvalidAudience => WRONG_AUDIENCE,
                        ErrorKind::ExpiredSignature => EXPIRED,
                        ErrorKind::ImmatureSignature => NOT_YET_VALID,
                        _ => MALFORMED,
                    }),
                },
            )
        })
    }

    /// Refreshes the JWKS. Within `MIN_FETCH_INTERVAL` of the last fetch, returns that fetch's
    /// outcome instead.
    async fn fetch_keys(&self) -> ApiResult<Arc<KeySet>> {
        let mut last = self.last_fetch.lock().await;
        if last
            .as_ref()
            .is_none_or(|(at, _)| at.elapsed() >= MIN_FETCH_INTERVAL)
        {
            let failure = self.replace_keys().await.err();
            let failure = failure.map(|error| error.to_string());
            if let Some(error) = &failure {
                tracing::warn!(issuer = self.name, error, "cannot fetch an issuer's keys");
            }
            *last = Some((Instant::now(), failure));
        }
        if let Some((_, Some(failure))) = &*last {
            return Err(ApiError::BadGateway(failure.clone()));
        }
        let keys = self.keys.read().await.clone();
        keys.ok_or(ApiError::Unauthenticated(BAD_SIGNATURE))
    }

    async fn replace_keys(&self) -> ApiResult<()> {
        let url = match &self.keys_url {
            Some(url) => url,
            None => &self.endpoints().await?.jwks_uri,
        };
        let published = self.get(url.clone()).await;
        let keys = KeySet::new(published.map_err(|error| error.into_api_error(IDENTITY_PROVIDER))?);
        *self.keys.write().await = Some(Arc::new(keys));
        Ok(())
    }
}
