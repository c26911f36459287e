//! `GET /agents/{agent}/permissions`.

use grantry_api::grants::Grant;
use grantry_store::cache::{Entry, Loaded};

use crate::access::gate::Caller;
use crate::policy::agents::AgentRef;
use crate::wire::{ApiResult, Encoded};

pub async fn list_grants(caller: Caller, agent: AgentRef) -> ApiResult<Encoded<Vec<Grant>>> {
    let db = caller.db();
    let version = agent.version(&caller).await?;
    let load = async {
        let value = super::unexpired(&mut db.read().await?, &[version.id]).await?;
        let until = super::first_expiry(&value);
        ApiResult::Ok(Loaded { value, until })
    };
    let entry = Entry::Grants(version.id);
    let grants = db.cache().get_or_load(entry, &version, load).await?;
    Ok(Encoded::new(grants))
}
