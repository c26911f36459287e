//! The input schemas of synced tools, to find a condition that reads an argument which they lack.

use std::collections::{BTreeSet, HashMap};

use grantry_engine::{ToolName, ToolPattern};
use grantry_store::Session;
use serde_json::Value;
use sqlx::AssertSqlSafe;

use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;

/// The most tools to examine for one pattern, and the most to name in a warning.
const MAX_EXAMINED: usize = 100;
const MAX_NAMED: usize = 5;

/// The keywords with which a schema can admit a property that `properties` does not list.
const OPEN_ENDED: [&str; 6] = ["$ref", "allOf", "anyOf", "oneOf", "patternProperties", "if"];

const TOOLS: &str = "
    from servers join server_tools tool on tool.tenant_id = $1 and server_id = servers.id,
        concat(servers.name, '.', tool.name) as full_name
    where servers.tenant_id = $1 and deleted_at is null";

#[derive(Default)]
pub struct InputSchemas {
    /// The tools that each pattern matches.
    matches: HashMap<String, Vec<String>>,
    by_tool: HashMap<String, Value>,
}

impl InputSchemas {
    /// Reads the schemas of the tools that these patterns match, on servers that the caller may
    /// read.
    pub async fn read(
        session: &mut Session,
        caller: &Caller,
        patterns: impl Iterator<Item = &str>,
    ) -> sqlx::Result<Self> {
        let (mut schemas, patterns) = (Self::default(), BTreeSet::from_iter(patterns));
        if patterns.is_empty() || caller.require_scope("servers-read").is_err() {
            return Ok(schemas);
        }
        let visibility = VisibilityFilter::of(caller);
        let shown = visibility.shows("servers", "'server'");
        let query = format!("select array(select full_name {TOOLS} and {shown} order by 1)");
        let statement = visibility.bind(session.sql(AssertSqlSafe(query)));
        let (names,): (Vec<String>,) = statement.one().await?;
        let names = Vec::from_iter(names.iter().flat_map(|name| ToolName::parse(name)));
        for pattern in patterns.into_iter().flat_map(ToolPattern::parse) {
            let matched = names.iter().filter(|name| pattern.matches(name));
            let matched = matched.take(MAX_EXAMINED).map(ToolName::to_string);
            (schemas.matches).insert(pattern.to_string(), matched.collect());
        }
        let wanted = Vec::from_iter(BTreeSet::from_iter(schemas.matches.values().flatten()));
        // Postgres cannot look inside JSON that has `\u0000`, so the whole entry is read.
        let query = format!("select full_name, definition::text {TOOLS} and full_name = any($2)");
        let statement = session.sql(AssertSqlSafe(query)).bind(wanted);
        for (name, definition) in statement.uncached_plan().all::<(String, String)>().await? {
            let mut definition: Value = serde_json::from_str(&definition).unwrap_or_default();
            let schema = definition.get_mut("inputSchema").map(Value::take);
            schemas.by_tool.extend(schema.map(|schema| (name, schema)));
        }
        Ok(schemas)
    }

    /// The names of the pattern's tools that take no argument at `path`, as a phrase.
    pub fn tools_without(&self, pattern: &str, path: &[String]) -> Option<String> {
        let tools = self.matches.get(pattern)?.iter().map(String::as_str);
        let lacking = |tool: &&str| self.by_tool.get(*tool).is_some_and(|it| lacks(it, path));
        let mut tools = tools.filter(lacking);
        let named = Vec::from_iter(tools.by_ref().take(MAX_NAMED)).join(", ");
        let more = tools.next().map_or("", |_| " and others");
        (!named.is_empty()).then(|| named + more)
    }
}

/// Whether the schema lists an object's properties, and leaves no room for one along `path`.
fn lacks(schema: &Value, path: &[String]) -> bool {
    let properties = schema.get("properties").and_then(Value::as_object);
    let Some(((name, rest), properties)) = path.split_first().zip(properties) else {
        return false;
    };
    match properties.get(name) {
        Some(inner) => lacks(inner, rest),
        None => {
            (schema.get("additionalProperties")).is_none_or(|others| others == false)
                && OPEN_ENDED.iter().all(|it| schema.get(it).is_none())
        }
    }
}
