//! `GET /audit/verify`.

use std::sync::Arc;

use axum::extract::State;
use futures_util::TryStreamExt;
use grantry_api::Reply;
use grantry_api::audit::{AuditHead, AuditVerdict};
use grantry_store::secrets::{AuditKey, SecretKey};
use grantry_store::{Chain, Entry, Session};
use sqlx::FromRow;

use crate::access::gate::Caller;
use crate::policy::snapshot::Head;
use crate::wire::ApiResult;

#[derive(FromRow)]
struct StoredEvent {
    #[sqlx(flatten)]
    entry: Entry,
    hash: Vec<u8>,
    seal: Vec<u8>,
}

pub async fn verify_audit_log(
    State(secret_key): State<Arc<SecretKey>>,
    caller: Caller,
) -> ApiResult<Reply<AuditVerdict>> {
    let mut view = caller.db().view().await?;
    let tenant = Head::read(&mut view).await?;
    let end: Chain = view
        .sql("select audit_seq, audit_hash, audit_seal from tenants where id = $1")
        .one()
        .await?;
    let (events, first_bad_seq) = verify_chain(&mut view, caller.audit_key(), &end).await?;
    let valid = first_bad_seq.is_none();
    let signer = tenant.signer(&secret_key)?;
    let head = valid.then(|| AuditHead {
        tenant_id: view.tenant().0,
        seq: end.audit_seq,
        hash: hex::encode(&end.audit_hash),
        signed_at_ms: tenant.confirmed_at.0,
        public_key: signer.public_key().to_string(),
        signature: hex::encode(signer.audit_head(
            end.audit_seq,
            &end.audit_hash,
            tenant.confirmed_at,
        )),
    });
    Ok(Reply::read(AuditVerdict {
        valid,
        events,
        first_bad_seq,
        head,
    }))
}

/// Rebuilds the chain one row at a time. Returns the number of rows and the first bad `seq`.
async fn verify_chain(
    view: &mut Session,
    key: &AuditKey,
    end: &Chain,
) -> sqlx::Result<(i64, Option<i64>)> {
    let tenant = view.tenant();
    let mut rows = view
        .sql(
            "select seq, actor, ip, action, resource_type, resource_id, agent_id, hash, seal,
                 before::text, after::text,
                 case when time between '0001-01-01Z' and '9999-01-01Z'
                     then (extract(epoch from time) * 1000000)::bigint end as micros
             from audit_events where tenant_id = $1 order by seq",
        )
        .stream();
    let mut chain = Chain::empty(key, tenant);
    let (mut count, mut first_bad) = (0, None);
    while let Some(row) = rows.try_next().await? {
        count += 1;
        if first_bad.is_some() {
            continue;
        }
        // A row that cannot be decoded counts as tampered with, not as a server error.
        let is_intact = StoredEvent::from_row(&row).is_ok_and(|stored| {
            let seal = chain.extend(key, tenant, &stored.entry);
            stored.entry.seq == count && stored.hash == chain.audit_hash && stored.seal == seal
        });
        first_bad = (!is_intact).then_some(count);
    }
    let truncated_at = (chain != *end).then_some(count + 1);
    Ok((count, first_bad.or(truncated_at)))
}
