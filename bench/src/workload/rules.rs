//! An agent's grants and roles flattened into two lists, so that a peer need not do that.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::{Agent, Call, Workload};

#[derive(Serialize, Deserialize)]
pub struct Rules<'a> {
    #[serde(borrow)]
    pub allowed: Vec<&'a str>,
    #[serde(borrow)]
    pub denied: Vec<&'a str>,
}

impl Workload {
    pub fn rules<'a>(&'a self, agent: &'a Agent) -> Rules<'a> {
        let texts = |patterns: &'a Vec<String>| patterns.iter().map(String::as_str);
        let mut allowed = Vec::from_iter(texts(&agent.allowed));
        let mut denied = Vec::from_iter(texts(&agent.denied));
        for &role in &agent.roles {
            denied.extend(self.chain(role).flat_map(|role| texts(&role.denied)));
            if agent.trust >= self.min_trust(role) {
                allowed.extend(self.chain(role).flat_map(|role| texts(&role.allowed)));
            }
        }
        Rules { allowed, denied }
    }

    /// Whether each call is allowed, by trying every rule.
    pub fn answers<'a>(&self, calls: impl IntoIterator<Item = &'a Call>) -> Vec<bool> {
        let mut known = HashMap::new();
        let answer = |call: &Call| {
            let rules = known.entry(call.agent);
            (rules.or_insert_with(|| self.rules(&self.agents[call.agent]))).allow(&call.tool)
        };
        calls.into_iter().map(answer).collect()
    }

    /// The highest threshold on a role's chain.
    pub fn min_trust(&self, role: usize) -> u8 {
        self.chain(role).map(|role| role.min_trust).fold(0, u8::max)
    }
}

impl Rules<'_> {
    pub fn allow(&self, tool: &str) -> bool {
        let covers = |patterns: &[&str]| patterns.iter().any(|pattern| matches(pattern, tool));
        covers(&self.allowed) && !covers(&self.denied)
    }
}

/// Shares no code with the engine, so that each checks the other.
pub fn matches(pattern: &str, text: &str) -> bool {
    let Some((prefix, rest)) = pattern.split_once('*') else {
        return pattern == text;
    };
    let (inner, suffix) = rest.rsplit_once('*').unwrap_or(("", rest));
    let middle = text.strip_prefix(prefix);
    let after =
        |text: &'_ str, at: usize, part: &str| Some(at + text[at..].find(part)? + part.len());
    middle
        .and_then(|rest| rest.strip_suffix(suffix))
        .and_then(|middle| {
            (inner.split_terminator('*')).try_fold(0, |at, part| after(middle, at, part))
        })
        .is_some()
}
