//! `POST /tenant/signing-key/rotate`.

use std::sync::Arc;

use axum::extract::State;
use grantry_api::Reply;
use grantry_api::tenant::SigningKey;
use grantry_store::secrets::SecretKey;
use grantry_store::{Event, Touched};

use crate::access::gate::Caller;
use crate::access::tenants;
use crate::policy::snapshot::Head;
use crate::wire::ApiResult;

pub async fn rotate_signing_key(
    State(secret_key): State<Arc<SecretKey>>,
    caller: Caller,
) -> ApiResult<Reply<SigningKey>> {
    let mut change = caller.change().await?;
    let tenant = change.tenant();
    let old = Head::read(&mut change).await?.signer(&secret_key)?;
    let sealed = tenants::new_signing_key(&secret_key, tenant)?;
    let new = tenants::signer(&secret_key, tenant, &sealed)?;
    let statement = change.sql(
        "update tenants set sealed_signing_key = $2, handovers = handovers || $3 where id = $1",
    );
    let handover = old.hand_over(new.public_key());
    statement.bind(sealed).bind(handover.0).run().await?;

    let [before, after] = [old, new].map(|signer| SigningKey {
        public_key: signer.public_key().to_string(),
    });
    // A new revision wakes the edges, and lets `?wait=edges` show that they have the key.
    let event = Event::new("signing_key_rotated", "tenant", tenant.0, Touched::Tenant);
    let revision = change.commit(event.before(&before).after(&after)).await?;
    Ok(Reply::written(after, revision))
}
