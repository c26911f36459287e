//! Renders an export as files that `apply` or `import` takes: one if it fits, or else several.

use std::collections::HashMap;

use anyhow::{Result, ensure};
use grantry_api::policy_files::{
    ExportedRole, MAX_POLICY_AGENTS, MAX_POLICY_MIB, MAX_POLICY_ROLES,
};
use grantry_engine::MAX_CHAIN_DEPTH;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::export::Format;
use super::grants::shortest;
use super::{sheet, tidy};

/// The key that marks a part, so that `--prune` does not delete what the other parts hold.
pub const PART_KEY: &str = "part";
const MAX_BYTES: usize = MAX_POLICY_MIB << 20;
/// The bytes reserved for [`PART_KEY`] and its value.
const MARK_BYTES: usize = 64;

/// Some of an export's roles and agents.
#[derive(Clone, Copy)]
pub struct Part<'p> {
    pub format: Format,
    pub roles: &'p [Value],
    pub agents: &'p [Value],
}

impl Part<'_> {
    pub fn render(self, mark: Option<String>) -> Result<Vec<u8>> {
        let policy = || {
            let mark = mark.iter().map(|mark| (PART_KEY.to_owned(), json!(mark)));
            let mut policy = Map::from_iter(mark);
            policy.insert("roles".into(), self.roles.into());
            policy.insert("agents".into(), self.agents.into());
            Value::Object(policy)
        };
        Ok(match self.format {
            Format::Yaml => tidy::yaml(&policy()).into_bytes(),
            Format::Json => tidy::escaped(&format!("{:#}\n", policy())).into_bytes(),
            Format::Csv => sheet::write(self.agents)?,
        })
    }

    /// The rendered file, or the limit that it would exceed with `spare` more bytes.
    pub fn within_limits(self, spare: usize) -> Result<Result<Vec<u8>, String>> {
        for (noun, count, limit) in [
            ("agents", self.agents.len(), MAX_POLICY_AGENTS),
            ("roles", self.roles.len(), MAX_POLICY_ROLES),
        ] {
            if count > limit {
                return Ok(Err(format!(
                    "it has {count} {noun}, and the limit is {limit}"
                )));
            }
        }
        let content = self.render(None)?;
        let bytes = match content.len() + spare {
            bytes if bytes > MAX_BYTES => bytes,
            _ => self.request_bytes(),
        };
        Ok(match bytes > MAX_BYTES {
            true => Err(format!(
                "it takes {bytes} bytes, and the limit is {MAX_POLICY_MIB} MiB"
            )),
            false => Ok(content),
        })
    }

    /// The size of the JSON that the file is sent to the core as, which can exceed the file's own.
    fn request_bytes(self) -> usize {
        let entry_bytes = |entry: &Value| {
            let mut sent = entry.clone();
            if let (Format::Csv, Some(fields)) = (self.format, sent.as_object_mut()) {
                fields.retain(|name, _| name == "name" || name == "grants");
            }
            for list in ["grants", "rules"] {
                let rules = sent.get_mut(list).and_then(Value::as_array_mut);
                for rule in rules.into_iter().flatten() {
                    *rule = shortest(rule.take());
                }
            }
            // A comma, and the quotes with which a trust level may be sent.
            sent.to_string().len() + 3
        };
        let entries = self.roles.iter().chain(self.agents);
        r#"{"roles":[],"agents":[]}"#.len() + entries.map(entry_bytes).sum::<usize>()
    }

    /// Halves this until each part is within the limits. The order is kept, roles first.
    pub fn split(self) -> Result<Vec<Self>> {
        if self.within_limits(MARK_BYTES)?.is_ok() {
            return Ok(vec![self]);
        }
        let half = (self.roles.len() + self.agents.len()) / 2;
        ensure!(
            half > 0,
            "one role or agent alone is over {MAX_POLICY_MIB} MiB"
        );
        let roles = self.roles.split_at(half.min(self.roles.len()));
        let agents = self.agents.split_at(half - roles.0.len());
        let mut parts = Vec::new();
        for (roles, agents) in [(roles.0, agents.0), (roles.1, agents.1)] {
            parts.extend(
                Self {
                    roles,
                    agents,
                    ..self
                }
                .split()?,
            );
        }
        Ok(parts)
    }
}

/// Sorts roles parents first, so that no part names a parent that only a later part creates.
pub fn parents_first(roles: &[Value]) -> Result<Vec<Value>> {
    let typed = roles.iter().map(ExportedRole::deserialize);
    let typed = typed.collect::<Result<Vec<_>, _>>()?;
    let parents: HashMap<_, _> = (typed.iter())
        .filter_map(|role| Some((&role.name, role.inherits_from.as_ref()?)))
        .collect();
    let depth = |role: &ExportedRole| {
        let chain = std::iter::successors(Some(&role.name), |name| parents.get(name).copied());
        chain.take(MAX_CHAIN_DEPTH).count()
    };
    let mut sorted = Vec::from_iter(typed.iter().map(depth).zip(roles));
    sorted.sort_by_key(|(depth, _)| *depth);
    Ok(sorted.into_iter().map(|(_, role)| role.clone()).collect())
}
