//! The rules of roles that their two lists cannot hold.

use anyhow::Result;
use grantry_api::roles::Role;
use grantry_api::rules;
use serde_json::{Value, json};

use crate::api::{Api, Part, Reply, Row, row};
use crate::commands::grant::view::rule_columns;

#[derive(Default)]
pub struct RoleRules {
    rows: Vec<Row>,
    json: Vec<Value>,
}

impl RoleRules {
    /// Fetches these rules, and takes the denials that stand in for them out of the roles' lists.
    pub fn separate(api: &Api, roles: &mut [Role]) -> Result<Self> {
        let mut found = Self::default();
        for role in roles.iter_mut().filter(|role| role.rules_digest.is_some()) {
            let reply = api.send(rules::list_role_rules(&role.role_id.to_string()))?;
            role.drop_stand_ins(&reply.data);
            for (index, rule) in reply.data.iter().enumerate() {
                if !rule.is_listed() {
                    let row = [row! { "role" => role.name }, rule_columns(rule)];
                    found.rows.push(row.concat());
                    found.json.extend(reply.json.get(index).cloned());
                }
            }
        }
        Ok(found)
    }

    /// Adds the rules, if there are any, to what `--json` prints.
    pub fn extend_json<T>(&self, reply: &mut Reply<T>, key: &str) {
        if !self.json.is_empty() {
            reply.extend_json(json!({ key: self.json }));
        }
    }

    pub fn section(self, title: &str) -> Part<'_> {
        Part::Section(title, self.rows)
    }
}
