//! A core with one of each resource, and values that fit a schema.

use std::cell::Cell;
use std::ops::Deref;

use grantry_tests::{Api, Core, FIRST_TENANT};
use serde_json::{Map, Value, json};

use super::{items, required};
use crate::api::openapi::{core_with_key_routes, is_for_edges_only};
use crate::held_calls::Call;

const USER: &str = "sample@example.org";

pub struct Samples {
    core: Core,
    edge: Api,
    /// The id of an agent, for the fields that take no name.
    agent_id: String,
    /// The `{id}` of the routes under each prefix.
    ids: Vec<(&'static str, String)>,
    role_rule: String,
    count: Cell<u32>,
}

impl Deref for Samples {
    type Target = Core;

    fn deref(&self) -> &Core {
        &self.core
    }
}

impl Samples {
    pub fn start() -> Self {
        let core = core_with_key_routes();
        let name = json!({ "name": "sample" });
        let agent_id = core.create_agent("bot");
        let grant = core.grant(&agent_id, "echo");
        let role = core.create_role(name.clone());
        let role_rules = format!("/enforce/roles/{role}/rules");
        let role_rule = core.post(&role_rules, json!({ "tool_name": "echo" }));
        let mut ids = vec![
            ("/held-calls", Call::of(&core, &agent_id).hold()),
            ("/agents", grant),
            ("/enforce/roles", role),
            ("/permissions", "bot".into()),
        ];
        let approval =
            json!({ "asset_type": "agent", "asset_id": "bot", "changes": { "trust_level": 9 } });
        for (collection, body) in [
            ("/assets", json!({ "name": "sample", "type": "prompt" })),
            (
                "/federations",
                json!({ "name": "sample", "kind": "grantry", "url": core.url }),
            ),
            ("/rbac/approvals", approval),
            ("/rbac/groups", name.clone()),
            ("/rbac/service-principals", name.clone()),
            ("/servers", json!({ "name": "sample", "url": core.url })),
            ("/teams", name),
            ("/users", json!({ "email": USER })),
        ] {
            ids.push((collection, core.post(collection, body).created("id")));
        }
        let samples = Self {
            edge: core.with_token(&core.edge_token()),
            agent_id,
            core,
            ids,
            role_rule: role_rule.created("id"),
            count: Cell::new(0),
        };
        let members = samples.path("/teams/{id}/members");
        samples
            .post(&members, json!({ "user_id": USER }))
            .expect(201);
        samples
    }

    /// A caller who may send a body to the route.
    pub fn caller(&self, route: &str) -> &Api {
        match is_for_edges_only(route) {
            true => &self.edge,
            false => &self.core,
        }
    }

    /// The route's path to resources that exist.
    pub fn path(&self, route: &str) -> String {
        let id = self
            .ids
            .iter()
            .find(|(prefix, _)| route.starts_with(prefix));
        let id = id.map_or("", |(_, id)| id);
        let rule = if route.starts_with("/agents") {
            id
        } else {
            &self.role_rule
        };
        (route.replace("{id}", id))
            .replace("{rule}", rule)
            .replace("{agent}", "bot")
            .replace("{type}", "agent")
            .replace("{user_id}", USER)
    }

    /// An object with only the fields that its schema requires.
    pub fn minimal(&self, schema: &Value) -> Map<String, Value> {
        let field = |name: &str| {
            (
                name.to_owned(),
                self.value(name, &schema["properties"][name]),
            )
        };
        required(schema).into_iter().map(field).collect()
    }

    pub fn value(&self, name: &str, schema: &Value) -> Value {
        if schema["type"].is_null() {
            let first = schema["oneOf"].get(0);
            return first.map_or("anything".into(), |choice| self.value(name, choice));
        }
        match name {
            "agent_id" if schema["format"].is_null() => return "bot".into(),
            "agent_id" => return self.agent_id.as_str().into(),
            "asset_id" | "resource_id" => return "bot".into(),
            "member_id" | "principal_id" | "scope_id" | "user_id" if schema["format"].is_null() => {
                return USER.into();
            }
            "role" => return "viewer".into(),
            "scope" => return "agents-read".into(),
            "url" => return self.core.url.as_str().into(),
            _ => {}
        }
        if let Some(listed) = schema["enum"].get(0).or(schema["examples"].get(0)) {
            return listed.clone();
        }
        self.count.update(|count| count + 1);
        let unique = format!("sample-{}", self.count.get());
        match (
            items(&schema["type"])[0].as_str().unwrap(),
            schema["format"].as_str(),
        ) {
            ("string", Some("uuid")) => json!(FIRST_TENANT),
            ("string", Some("date-time")) => json!("2999-01-01T00:00:00Z"),
            ("string", Some("email")) => json!(format!("{unique}@example.org")),
            ("string", _) => json!(unique),
            ("integer" | "number", _) => json!(1),
            ("boolean", _) => json!(false),
            ("array", _) => json!([self.value("", &schema["items"])]),
            ("object", _) => self.minimal(schema).into(),
            other => panic!("{name} has a schema that needs a sample: {other:?}"),
        }
    }
}
