//! Encrypted storage of the bearer token that a federation sends to its source.

use grantry_api::federations::BearerToken;
use grantry_store::secrets::SecretKey;
use grantry_store::{Session, TenantId};
use uuid::Uuid;

use crate::wire::{ApiError, ApiResult};

pub fn seal(
    token: &BearerToken,
    key: &SecretKey,
    tenant: TenantId,
    id: Uuid,
) -> anyhow::Result<Vec<u8>> {
    key.seal(&associated_data(tenant, id), token.0.as_bytes())
}

pub async fn read_sealed(session: &mut Session, federation: Uuid) -> sqlx::Result<Option<Vec<u8>>> {
    let statement =
        session.sql("select sealed_token from federations where tenant_id = $1 and id = $2");
    statement
        .bind(federation)
        .one()
        .await
        .map(|(sealed,)| sealed)
}

pub fn open(sealed: &[u8], key: &SecretKey, tenant: TenantId, id: Uuid) -> ApiResult<BearerToken> {
    let opened = key.open(&associated_data(tenant, id), sealed);
    let token = opened.and_then(|bytes| String::from_utf8(bytes).ok());
    token.map(BearerToken).ok_or_else(|| {
        ApiError::Conflict("The stored token cannot be decrypted; set `token` again.".into())
    })
}

fn associated_data(tenant: TenantId, id: Uuid) -> Vec<u8> {
    format!("federation token {} {id}", tenant.0).into_bytes()
}
