//! The setup that all cases share: `world.yaml`, and a core that holds its agents.

use std::{collections::BTreeMap, fs, path::PathBuf};

use chrono::{TimeDelta, Utc};
use grantry_tests::{Core, repository, wait_until};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::text::Texts;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WorldFile {
    agents: BTreeMap<String, Agent>,
    roles: Vec<Value>,
    pub edges: BTreeMap<String, Setup>,
    /// Each refusal's HTTP status and JSON-RPC code.
    pub reasons: BTreeMap<String, (u16, i64)>,
    /// Hosts that cannot speak cleartext HTTP/2 (h2c), and why.
    pub no_http2: BTreeMap<String, String>,
    pub defaults: Value,
    texts: BTreeMap<String, String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Agent {
    allow: Vec<String>,
    deny: Vec<String>,
    roles: Vec<String>,
    rules: Vec<Value>,
    status: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Setup {
    pub settings: Map<String, Value>,
    pub no_snapshot: bool,
}

pub struct World {
    pub core: Core,
    pub file: WorldFile,
    pub texts: Texts,
}

pub fn directory() -> PathBuf {
    repository().join("tests/corpus")
}

impl World {
    pub fn start() -> Self {
        let yaml = fs::read_to_string(directory().join("world.yaml")).unwrap();
        let file: WorldFile = serde_saphyr::from_str(&yaml).unwrap();
        let (core, mut texts) = (Core::start(), file.texts.clone());
        for role in &file.roles {
            create_role(&core, role.clone());
        }
        for (name, agent) in &file.agents {
            texts.insert(format!("{name}.id"), agent.create(&core, name));
            texts.insert(format!("{name}.key"), core.agent_key(name));
        }

        let keys = "/agents/bot/keys";
        let revoked = core.post(keys, json!({})).data(201);
        let id = revoked["id"].as_str().unwrap();
        core.delete(&format!("{keys}/{id}")).expect(200);
        let end = Utc::now() + TimeDelta::seconds(2);
        let expired = core.post(keys, json!({ "expires_at": end })).data(201);
        for (name, key) in [("revoked.key", revoked), ("expired.key", expired)] {
            texts.insert(name.into(), key["key"].as_str().unwrap().into());
        }
        let check = core.post("/check", json!({ "agent_id": "bot", "tool": "echo" }));
        texts.insert("revision".into(), check.json["revision"].to_string());
        wait_until("a key to expire", || Utc::now() > end);

        let texts = Texts(texts);
        Self { core, file, texts }
    }
}

fn create_role(core: &Core, mut role: Value) {
    let rules = role.as_object_mut().unwrap().remove("rules");
    let path = format!("/enforce/roles/{}/rules", core.create_role(role));
    for rule in rules.iter().flat_map(|rules| rules.as_array().unwrap()) {
        core.post(&path, rule.clone()).expect(201);
    }
}

impl Agent {
    fn create(&self, core: &Core, name: &str) -> String {
        let id = core.create_agent(name);
        for (action, tools) in [("ALLOW", &self.allow), ("DENY", &self.deny)] {
            for tool in tools {
                let grant = json!({ "tool_name": tool, "action": action });
                (core.post(&format!("/agents/{id}/permissions"), grant)).expect(201);
            }
        }
        for rule in &self.rules {
            (core.post(&format!("/agents/{id}/rules"), rule.clone())).expect(201);
        }
        for role in &self.roles {
            core.assign(role, name).expect(200);
        }
        if let Some(status) = &self.status {
            (core.patch(&format!("/agents/{id}"), json!({ "status": status }))).expect(200);
        }
        id
    }
}
