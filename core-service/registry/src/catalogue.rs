//! `GET /registry/tools`.

use serde_json::value::RawValue;
use utoipa_axum::routes;

use crate::access::Caller;
use crate::cache::{Entry, Loaded, Version};
use crate::router::Routes;
use crate::wire::{ApiResult, Failure, Reply};

/// The names, and when the first grant among them expires.
const TOOLS: &str = r#"
    select coalesce(array_agg(name order by name collate "C"), '{}'), min(until) from (
        select name, min(expires_at) as until from (
            select tool_name as name, expires_at from grants
            where tenant_id = $1 and (expires_at is null or expires_at > statement_timestamp())
            union all
            select unnest(allowed || denied), null from roles
            where tenant_id = $1 and deleted_at is null
        ) mentions
        where strpos(name, '*') = 0
        group by name
    ) tools"#;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(list_tools))
}

/// Lists the tools that unexpired grants and roles name, sorted. Patterns are left out.
#[utoipa::path(
    get, path = "/registry/tools",
    responses((status = 200, body = Reply<Vec<String>>), (status = "default", body = Failure)),
)]
async fn list_tools(caller: Caller) -> ApiResult<Reply<Box<RawValue>>> {
    let db = caller.db();
    let version = db.read().await?.sql(Version::OF_TENANT).one().await?;
    let load = async {
        let (value, until): (Vec<String>, _) = db.read().await?.sql(TOOLS).one().await?;
        Ok(Loaded { value, until })
    };
    let entry = Entry::Tools(db.tenant());
    let tools = db.cache().get_or_load(entry, &version, load).await?;
    Ok(Reply::read(tools))
}
