//! `GET /agents/{agent}`.

use grantry_api::agents::Agent;
use grantry_store::cache::{Entry, Loaded};

use super::AgentRef;
use super::model::{read_record, with_grants};
use crate::access::gate::Caller;
use crate::policy::grants;
use crate::wire::{ApiResult, Encoded};

pub async fn show_agent(caller: Caller, agent: AgentRef) -> ApiResult<Encoded<Agent>> {
    let db = caller.db();
    let version = agent.version(&caller).await?;
    let load = async {
        let mut view = db.view().await?;
        let record = read_record(&mut view, version.id).await?;
        let value = with_grants(&mut view, record).await?;
        let until = grants::first_expiry(&value.permissions);
        ApiResult::Ok(Loaded { value, until })
    };
    let entry = Entry::Agent(version.id);
    let shown = db.cache().get_or_load(entry, &version, load).await?;
    Ok(Encoded::new(shown))
}
