//! Turns stored rules into the engine's.

use std::collections::HashMap;

use anyhow::Context;
use chrono::{DateTime, Utc};
use grantry_api::rules::{Rule, RuleAction};
use grantry_engine::{Action, Condition, ConditionError};
use uuid::Uuid;

use crate::policy::snapshot::timestamp;

/// The fields of a rule that decisions depend on: its id, pattern, action, condition, rate and
/// expiry.
pub type RuleRow = (
    Uuid,
    String,
    RuleAction,
    Option<String>,
    Option<String>,
    Option<DateTime<Utc>>,
);

pub fn to_row(rule: &Rule) -> RuleRow {
    let (pattern, when, rate) = (rule.tool_name.clone(), rule.when.clone(), rule.rate.clone());
    (rule.id, pattern, rule.action, when, rate, rule.expires_at)
}

/// Compiles each distinct condition once.
#[derive(Default)]
pub struct Conditions(HashMap<String, Condition>);

impl Conditions {
    pub(super) fn parse(&mut self, text: &str) -> Result<Condition, ConditionError> {
        if let Some(known) = self.0.get(text) {
            return Ok(known.clone());
        }
        let condition = Condition::parse(text)?;
        self.0.insert(text.into(), condition.clone());
        Ok(condition)
    }

    /// Compiles rules. An unparsable one is an error and is not skipped, since it may be a DENY.
    pub fn compile(
        &mut self,
        rows: impl IntoIterator<Item = RuleRow>,
    ) -> anyhow::Result<Vec<grantry_engine::Rule>> {
        let compile = |(id, pattern, action, when, rate, expires_at): RuleRow| {
            Ok(grantry_engine::Rule {
                id,
                pattern: pattern.parse()?,
                action: match action {
                    RuleAction::Allow => Action::Allow,
                    RuleAction::Deny => Action::Deny,
                    RuleAction::Ask => Action::Ask,
                    RuleAction::Limit => {
                        Action::Limit(rate.context("a LIMIT has no rate")?.parse()?)
                    }
                },
                when: when.map(|text| self.parse(&text)).transpose()?,
                expires_at: expires_at.map(timestamp),
            })
        };
        rows.into_iter().map(compile).collect()
    }
}
