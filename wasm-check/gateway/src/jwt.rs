//! Verifies agents' JWTs against the issuer's public keys.

use std::{
    sync::{Arc, PoisonError, RwLock},
    time::{Duration, Instant, SystemTime, UNIX_EPOCH},
};

use anyhow::{Context, Result, ensure};
use grantry_host::Client;
use grantry_jwks::KeySet;
use hyper::{HeaderMap, header::AUTHORIZATION};
use jsonwebtoken::{DecodingKey, Header, Validation};
use serde_json::Value;
use tokio::sync::Mutex;
use url::Url;

const REFRESH_INTERVAL: Duration = Duration::from_secs(300);
/// The rate limit on JWKS fetches. Anyone can send an unknown `kid`, and must not be able to flood
/// the issuer through the gateway.
const MIN_FETCH_INTERVAL: Duration = Duration::from_secs(5);
const FETCH_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_JWKS_BYTES: usize = 1 << 20;

/// What an agent's JWT must satisfy.
pub struct Jwt {
    pub issuer: String,
    pub audience: String,
    pub jwks: Jwks,
}

/// Where the issuer's keys come from.
pub enum Jwks {
    Inline(String),
    Url(Url),
}

pub struct Verifier {
    issuer: String,
    audience: String,
    claim: String,
    keys: RwLock<Option<KeySet>>,
    url: Option<Url>,
    client: Client,
    /// When the last fetch ended. The lock is held during a fetch, so that others wait for its
    /// result.
    fetched_at: Mutex<Option<Instant>>,
}

/// The agent that a verified token names.
pub struct Subject {
    agent: String,
    pub sub: Option<String>,
    /// In seconds since the Unix epoch.
    expires_at: f64,
}

impl Subject {
    pub fn expiry(&self) -> Option<SystemTime> {
        UNIX_EPOCH.checked_add(Duration::try_from_secs_f64(self.expires_at).ok()?)
    }

    /// The agent, unless the token has expired. Checked again once the body is complete, since a
    /// token can expire while the body arrives.
    pub fn unexpired(&self) -> Option<String> {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).ok()?;
        (now.as_secs_f64() < self.expires_at).then(|| self.agent.clone())
    }
}

impl Verifier {
    pub fn new(jwt: Jwt, claim: &str, client: &Client) -> Result<Arc<Self>> {
        let (keys, url) = match jwt.jwks {
            Jwks::Inline(text) => (Some(read_keys(text.as_bytes())?), None),
            Jwks::Url(url) => (None, Some(url)),
        };
        Ok(Arc::new(Self {
            issuer: jwt.issuer,
            audience: jwt.audience,
            claim: claim.to_owned(),
            keys: RwLock::new(keys),
            url,
            client: client.clone(),
            fetched_at: Mutex::new(None),
        }))
    }

    pub async fn keep_keys_fresh(self: Arc<Self>) {
        while self.url.is_some() {
            self.clone().refresh().await;
            tokio::time::sleep(REFRESH_INTERVAL).await;
        }
    }

    /// Verifies the request's JWT. Returns `None` unless there is exactly one `Authorization`
    /// header, with a token that passes every check.
    pub async fn subject(self: &Arc<Self>, headers: &HeaderMap) -> Option<Subject> {
        let mut lines = headers.get_all(AUTHORIZATION).iter();
        let (scheme, token) = lines.next()?.to_str().ok()?.split_once(' ')?;
        if !scheme.eq_ignore_ascii_case("bearer") || lines.next().is_some() {
            return None;
        }
        let verified = self.verify(token.trim()).await;
        (verified.inspect_err(|error| tracing::debug!(%error, "a JWT was refused"))).ok()
    }

    async fn verify(self: &Arc<Self>, token: &str) -> Result<Subject> {
        let header = jsonwebtoken::decode_header(token)?;
        ensure!(header.crit.is_none(), "the JWT has a `crit` header");
        ensure!(header.kid.is_some(), "the JWT has no `kid`");
        if self.key(&header).is_none() {
            // In a task, so that a client that hangs up does not cancel the fetch.
            tokio::spawn(self.clone().refresh()).await?;
        }
        let key = self
            .key(&header)
            .context("no key in the JWKS matches the JWT's `kid` and `alg`")?;
        let mut validation = Validation::new(header.alg);
        validation.validate_nbf = true;
        validation.set_issuer(&[&self.issuer]);
        validation.set_audience(&[&self.audience]);
        validation.set_required_spec_claims(&["exp", "iss", "aud"]);
        let claims: Value = jsonwebtoken::decode(token, &key, &validation)?.claims;
        let agent = claims.get(&self.claim).and_then(Value::as_str);
        Ok(Subject {
            agent: agent.context("the agent's claim is not a string")?.into(),
            sub: claims.get("sub").and_then(Value::as_str).map(str::to_owned),
            expires_at: (claims.get("exp").and_then(Value::as_f64))
                .context("the JWT has no `exp`")?,
        })
    }

    fn key(&self, header: &Header) -> Option<DecodingKey> {
        let keys = self.keys.read().unwrap_or_else(PoisonError::into_inner);
        keys.as_ref()?.candidates(header).next().cloned()
    }

    async fn refresh(self: Arc<Self>) {
        let Some(url) = &self.url else { return };
        let mut fetched_at = self.fetched_at.lock().await;
        if fetched_at.is_some_and(|time| time.elapsed() < MIN_FETCH_INTERVAL) {
            return;
        }
        match self.fetch(url).await {
            Ok(keys) => *self.keys.write().unwrap_or_else(PoisonError::into_inner) = Some(keys),
            Err(error) => tracing::warn!(%url, %error, "cannot fetch the JWKS"),
        }
        *fetched_at = Some(Instant::now());
    }

    async fn fetch(&self, url: &Url) -> Result<KeySet> {
        let reply = (self.client).get(url.as_str(), None, MAX_JWKS_BYTES, FETCH_TIMEOUT);
        let (status, body) = reply.await?;
        ensure!(status.is_success(), "the issuer answered {status}");
        read_keys(&body)
    }
}

fn read_keys(jwks: &[u8]) -> Result<KeySet> {
    let set: Value = serde_json::from_slice(jwks).context("the JWKS is not JSON")?;
    let published = serde_json::from_value(set).ok();
    let keys = KeySet::new(published.context("the JWKS has no array `keys`")?);
    ensure!(
        keys.has_key_ids(),
        "the JWKS has no RSA, EC or Ed25519 signing key with a `kid`"
    );
    Ok(keys)
}
