//! Encrypted storage of the headers that the core sends to a server.

use std::collections::BTreeMap;

use grantry_api::servers::{Headers, McpServer};
use grantry_store::secrets::SecretKey;
use grantry_store::{Session, TenantId};
use http::{HeaderMap, HeaderName, HeaderValue};
use url::Url;
use uuid::Uuid;

use crate::wire::{ApiError, ApiResult};

pub fn names(headers: &Headers) -> Vec<String> {
    headers.0.keys().cloned().collect()
}

/// Encrypts headers for storage. `None` if there are none.
pub fn seal(
    headers: &Headers,
    key: &SecretKey,
    tenant: TenantId,
    server: Uuid,
    url: &Url,
) -> anyhow::Result<Option<Vec<u8>>> {
    if headers.0.is_empty() {
        return Ok(None);
    }
    let plaintext = serde_json::to_vec(&headers.0)?;
    key.seal(&associated_data(tenant, server, url), &plaintext)
        .map(Some)
}

pub async fn read_sealed(session: &mut Session, server: Uuid) -> sqlx::Result<Option<Vec<u8>>> {
    let statement =
        session.sql("select sealed_headers from servers where tenant_id = $1 and id = $2");
    statement.bind(server).one().await.map(|(sealed,)| sealed)
}

/// Loads and decrypts a server's stored headers.
pub async fn open(
    session: &mut Session,
    key: &SecretKey,
    server: &McpServer,
) -> ApiResult<HeaderMap> {
    let Some(sealed) = read_sealed(session, server.id).await? else {
        return Ok(HeaderMap::new());
    };
    let plaintext = key.open(
        &associated_data(session.tenant(), server.id, &super::parse_url(server)?),
        &sealed,
    );
    plaintext.as_deref().and_then(decode).ok_or_else(|| {
        ApiError::Conflict(
            "The server's headers were stored for another origin or SECRET_KEY; \
             set `headers` again."
                .into(),
        )
    })
}

fn decode(plaintext: &[u8]) -> Option<HeaderMap> {
    let headers: BTreeMap<String, String> = serde_json::from_slice(plaintext).ok()?;
    let header = |(name, value): (String, String)| {
        let mut value = HeaderValue::try_from(value).ok()?;
        value.set_sensitive(true);
        Some((HeaderName::try_from(name).ok()?, value))
    };
    headers.into_iter().map(header).collect()
}

/// The associated data for encrypting the headers. It includes the origin, so that no edit of the
/// URL can send them to another one.
fn associated_data(TenantId(tenant): TenantId, server: Uuid, url: &Url) -> Vec<u8> {
    let origin = url.origin().ascii_serialization();
    format!("server headers {tenant} {server} {origin}").into_bytes()
}
