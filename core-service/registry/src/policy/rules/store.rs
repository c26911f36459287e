//! Writes edits to the `rules` table, singly or in bulk.

use grantry_api::rules::Rule;
use grantry_store::{Change, ROWS_PER_STATEMENT, column};
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use super::edit::Edit;
use super::model::Holder;

const AGENT_KEY: &str = "(tenant_id, agent_id, tool_name, agent_rule_key(action, condition))
    where agent_id is not null";
const ROLE_KEY: &str =
    "(tenant_id, role_id, tool_name, rule_key(action, condition)) where role_id is not null";

/// Stores edits to agents' rules. The caller increments the agents' versions.
pub async fn store(change: &mut Change, edits: &[Edit]) -> sqlx::Result<()> {
    write(change, edits, AGENT_KEY).await
}

/// Stores edits to one role's rules. Those in `order` are put in that order.
pub async fn store_for_role(
    change: &mut Change,
    role: Uuid,
    edits: &[Edit],
    order: &[Rule],
) -> sqlx::Result<()> {
    write(change, edits, ROLE_KEY).await?;
    if !order.is_empty() {
        let statement = change.sql(
            "update rules set position = place from unnest($3) with ordinality as new (id, place)
             where tenant_id = $1 and role_id = $2 and rules.id = new.id
                 and position is distinct from place",
        );
        let ids = column(order, |rule| rule.id);
        statement.bind(role).bind(ids).run().await?;
    }
    // The two lists are copied for 0.1.0 replicas. A rise in `widenings` outdates the approval
    // requests that depend on the role.
    let statement = change.sql(
        "update roles set allowed = role_list($1, $2, true), denied = role_list($1, $2, false),
             widenings = widenings + $3::int, updated_at = clock_timestamp()
         where tenant_id = $1 and id = $2",
    );
    let widens = edits.iter().any(Edit::widens);
    statement.bind(role).bind(widens).run().await.map(drop)
}

/// Deletes the removed rules, and upserts the others, which replaces an expired rule with their key.
async fn write(change: &mut Change, edits: &[Edit], key: &str) -> sqlx::Result<()> {
    let removed = edits.iter().filter(|edit| edit.after().is_none());
    let removed = Vec::from_iter(removed.map(|edit| edit.rule().id));
    for ids in removed.chunks(ROWS_PER_STATEMENT) {
        let statement = change.sql("delete from rules where tenant_id = $1 and id = any($2)");
        statement.bind(ids).uncached_plan().run().await?;
    }
    let written = Vec::from_iter(edits.iter().filter_map(Edit::after));
    for rules in written.chunks(ROWS_PER_STATEMENT) {
        change
            .sql(AssertSqlSafe(format!(
                "insert into rules (tenant_id, id, agent_id, role_id, tool_name, action, condition,
                     rate, granted_by, granted_at, expires_at)
                 select $1, * from unnest($2, $3, $4, $5, $6, $7, $8, $9, $10, $11)
                 on conflict {key} do update set
                     (id, action, condition, rate, granted_by, granted_at, expires_at) = (
                         excluded.id, excluded.action, excluded.condition, excluded.rate,
                         excluded.granted_by, excluded.granted_at, excluded.expires_at)"
            )))
            .bind(column(rules, |rule| rule.id))
            .bind(column(rules, |rule| rule.agent_id))
            .bind(column(rules, |rule| rule.role_id))
            .bind(column(rules, |rule| &rule.tool_name))
            .bind(column(rules, |rule| rule.action))
            .bind(column(rules, |rule| rule.when.as_deref()))
            .bind(column(rules, |rule| rule.rate.as_deref()))
            .bind(column(rules, |rule| &rule.granted_by))
            .bind(column(rules, |rule| rule.granted_at))
            .bind(column(rules, |rule| rule.expires_at))
            .run()
            .await?;
    }
    Ok(())
}

/// Deletes the rules of an agent or a role that is being deleted, and returns them.
pub async fn delete_all(change: &mut Change, holder: Holder) -> sqlx::Result<Vec<Rule>> {
    let query = format!(
        "with deleted as (delete from rules where {} returning *)
         select * from deleted order by position, granted_at, id",
        holder.filter()
    );
    change
        .sql(AssertSqlSafe(query))
        .bind(holder.id())
        .all()
        .await
}
