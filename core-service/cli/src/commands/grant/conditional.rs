//! Conditional writes to a grant, so that a command does not overwrite another client's change.

use anyhow::{Context, Result, ensure};
use grantry_api::Tagged;
use grantry_api::grants::{self, Grant};
use serde_json::json;

use crate::api::{Api, Reply, retry_if_changed};

/// The fields of a grant that a command's decision to write depended on.
#[derive(Clone, Copy, PartialEq)]
pub enum Compare {
    Action,
    ActionAndExpiry,
}

/// Calls `write` with the grant's ETag. After a 412, reads the grant again, and retries unless one
/// of the compared fields has changed.
pub fn write_if_unchanged<T>(
    api: &Api,
    agent: &str,
    grant: &Tagged<Grant>,
    compare: Compare,
    write: impl Fn(Option<&str>) -> Result<T>,
) -> Result<T> {
    let (old, mut is_first) = (&grant.item, true);
    let name = format!("the grant of {:?}", old.tool_name);
    retry_if_changed(|| {
        if std::mem::take(&mut is_first) {
            return write(grant.etag.as_deref());
        }
        let grants = list_with_etags(api, agent)?.data;
        let Tagged { item: new, etag } = (grants.iter().find(|it| it.item.id == old.id))
            .with_context(|| format!("someone else has just removed {name}"))?;
        let mut changes = Vec::new();
        if old.action != new.action {
            let [old, new] = [old, new].map(|grant| json!(grant.action));
            changes.push(format!("action was {old} and is now {new}"));
        }
        if compare == Compare::ActionAndExpiry && old.expires_at != new.expires_at {
            let [old, new] = [old, new].map(|grant| json!(grant.expires_at));
            changes.push(format!("expires_at was {old} and is now {new}"));
        }
        ensure!(
            changes.is_empty(),
            "someone else has just changed {name}: {}. It was left as it is; if you still want \
             your change, run the command again",
            changes.join("; ")
        );
        write(etag.as_deref())
    })
}

pub fn list_with_etags<'a>(api: &'a Api, agent: &str) -> Result<Reply<'a, Vec<Tagged<Grant>>>> {
    api.send(grants::list_grants(agent).with_etags())
}
