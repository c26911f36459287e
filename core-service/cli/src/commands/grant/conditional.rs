//! Conditional writes to a rule, so that a command does not overwrite another client's change.

use anyhow::{Context, Result, ensure};
use grantry_api::Tagged;
use grantry_api::rules::Rule;
use serde_json::{Value, json};

use super::Holder;
use crate::api::{Api, retry_if_changed};

/// The fields of a rule that a command's decision to write depended on.
#[derive(Clone, Copy, PartialEq)]
pub enum Compare {
    Action,
    Everything,
}

/// Calls `write` with the rule's ETag. After a 412, reads the rule again, and retries unless one
/// of the compared fields has changed.
pub fn write_if_unchanged<T>(
    api: &Api,
    holder: Holder,
    rule: &Tagged<Rule>,
    compare: Compare,
    write: impl Fn(Option<&str>) -> Result<T>,
) -> Result<T> {
    let (old, mut is_first) = (&rule.item, true);
    let name = format!("the grant of {:?}", old.tool_name);
    retry_if_changed(|| {
        if std::mem::take(&mut is_first) {
            return write(rule.etag.as_deref());
        }
        let rules = holder.listing(api)?.reply.data;
        let Tagged { item: new, etag } = (rules.iter().find(|it| it.item.id == old.id))
            .with_context(|| format!("someone else has just removed {name}"))?;
        let mut changes = Vec::new();
        let mut compare_field = |field, [old, new]: [Value; 2]| {
            changes.extend((old != new).then(|| format!("{field} was {old} and is now {new}")));
        };
        compare_field("action", [old, new].map(|rule| json!(rule.action)));
        if compare == Compare::Everything {
            compare_field("rate", [old, new].map(|rule| json!(rule.rate)));
            compare_field("expires_at", [old, new].map(|rule| json!(rule.expires_at)));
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
