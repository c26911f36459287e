//! Batched lookup of edge tokens.

use std::collections::HashMap;
use std::sync::Arc;

use grantry_store::{TenantId, with_query_timeout};
use sqlx::PgPool;

use crate::concurrency::Batcher;
use crate::wire::ApiResult;

type Hash = [u8; 32];
/// A token's tenant and name.
type TokenInfo = (TenantId, String);

#[derive(Clone, Default)]
pub struct EdgeTokens(Arc<Batcher<Hash, HashMap<Hash, TokenInfo>>>);

impl EdgeTokens {
    /// Looks up a token by hash. Nothing is cached, so a revoked token fails its next request.
    pub async fn find(&self, pool: &PgPool, hash: Hash) -> ApiResult<Option<TokenInfo>> {
        let pool = pool.clone();
        let look_up = |hashes: Vec<Hash>| async move {
            let query = sqlx::query_as(
                "select hash, tenant_id, name from edge_tokens where hash = any($1)",
            );
            let rows: Vec<(Hash, _, _)> =
                with_query_timeout(query.bind(hashes).fetch_all(&pool)).await?;
            let known = |(hash, tenant, name)| (hash, (tenant, name));
            Ok(rows.into_iter().map(known).collect())
        };
        Ok(self.0.join(hash, look_up).await?.get(&hash).cloned())
    }
}
