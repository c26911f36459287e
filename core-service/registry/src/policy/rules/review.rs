//! Validates a request's new rules, and warns of those that may not do what their author meant.

use std::collections::BTreeMap;

use chrono::{SubsecRound, Utc};
use grantry_api::quoted;
use grantry_api::rules::{NewRule, Rule, RuleAction};
use grantry_engine::Condition;
use grantry_store::Session;
use uuid::Uuid;

use super::compile::Conditions;
use super::model::Holder;
use super::schemas::InputSchemas;
use crate::access::gate::Caller;
use crate::wire::{ApiError, ApiResult};

const MAX_WARNINGS: usize = 50;
/// The most distinct pairs of a pattern and a condition to examine.
const MAX_EXAMINED: usize = 1_000;

/// The only source of new rules, so that none is stored unchecked.
#[derive(Default)]
pub struct Review {
    actor: String,
    compiled: Conditions,
    /// By pattern and by the condition's text.
    conditions: BTreeMap<(String, String), Condition>,
    /// Whether the request has a rule that snapshot format 1 cannot carry.
    needs_format_2: bool,
    assigned_roles: Vec<Uuid>,
    warnings: Vec<String>,
}

impl Review {
    pub fn by(actor: &str) -> Self {
        Self {
            actor: actor.into(),
            ..Self::default()
        }
    }

    /// Builds the rule that `new` describes, without storing it.
    pub fn build(&mut self, holder: Holder, new: NewRule) -> ApiResult<Rule> {
        let action = new.action.unwrap_or_default();
        if new.rate.is_some() != (action == RuleAction::Limit) {
            return Err(Self::misplaced_rate(action));
        }
        let tool_name = new.tool_name.to_string();
        let when = new.when.map(|text| self.condition(&tool_name, &text));
        let (agent_id, role_id) = match holder {
            Holder::Agent(id) => (Some(id), None),
            Holder::Role(id) => (None, Some(id)),
        };
        let rule = Rule {
            id: Uuid::new_v4(),
            agent_id,
            role_id,
            tool_name,
            action,
            when: when.transpose()?,
            rate: new.rate.map(|rate| rate.to_string()),
            granted_by: (new.granted_by).map_or_else(|| self.actor.clone(), |note| note.0),
            // Postgres keeps microseconds.
            granted_at: Utc::now().trunc_subsecs(6),
            expires_at: new.expires_at.map(|expiry| expiry.0),
        };
        self.note(&rule);
        Ok(rule)
    }

    /// Builds a list of rules. An error names its place as `field[INDEX]`.
    pub fn build_all(
        &mut self,
        holder: Holder,
        field: &str,
        listed: impl IntoIterator<Item = NewRule>,
    ) -> ApiResult<Vec<Rule>> {
        let build = |(index, new)| {
            let built = self.build(holder, new);
            built.map_err(|error| error.within(&format!("{field}[{index}]")))
        };
        listed.into_iter().enumerate().map(build).collect()
    }

    pub(super) fn misplaced_rate(action: RuleAction) -> ApiError {
        let rule = match action {
            RuleAction::Limit => "is required for a LIMIT; give one such as 20/min".into(),
            other => format!("is only for a LIMIT, and this rule's action is {other}"),
        };
        ApiError::invalid("rate", rule)
    }

    fn condition(&mut self, pattern: &str, text: &str) -> ApiResult<String> {
        if text.contains('\0') {
            return Err(ApiError::invalid(
                "when",
                "must not contain a NUL character",
            ));
        }
        let parsed = self.compiled.parse(text);
        let condition = parsed.map_err(|error| ApiError::invalid("when", error.to_string()))?;
        let text = condition.as_str().to_owned();
        if self.conditions.len() < MAX_EXAMINED {
            (self.conditions).insert((pattern.into(), text.clone()), condition);
        }
        Ok(text)
    }

    /// Notes a rule that the request writes.
    pub(super) fn note(&mut self, rule: &Rule) {
        self.needs_format_2 |= match Holder::of(rule) {
            Holder::Agent(_) => !rule.is_plain(),
            Holder::Role(_) => !rule.is_listed(),
        };
    }

    /// Notes that the request gives an agent this role, and so the role's rules.
    pub fn note_assignment(&mut self, role: Uuid) {
        self.assigned_roles.push(role);
    }

    pub fn warn(&mut self, warning: String) {
        if self.warnings.len() <= MAX_WARNINGS && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// The request's warnings. Call this once its write is over: it reads through a session of its
    /// own, and a failure only adds a warning.
    pub async fn warnings(mut self, caller: &Caller) -> Vec<String> {
        if let Err(error) = self.examine(caller).await {
            tracing::warn!(%error, "cannot examine a request's rules");
            self.warn("The rules could not be compared with the edges and the known tools.".into());
        }
        if self.warnings.len() > MAX_WARNINGS {
            self.warnings.truncate(MAX_WARNINGS);
            self.warnings.push("There are more warnings.".into());
        }
        self.warnings
    }

    async fn examine(&mut self, caller: &Caller) -> sqlx::Result<()> {
        if !self.needs_format_2 && self.assigned_roles.is_empty() {
            return Ok(());
        }
        let mut session = caller.db().read().await?;
        if let workers @ 1.. = self.stricter_workers(&mut session).await? {
            let warning = format!(
                "Edge workers that read only snapshot format 1 will enforce this more strictly: \
                 they ignore a conditional ALLOW and a role's expiring one, and deny every call \
                 that a conditional DENY, an ASK or a LIMIT names. Such workers: {workers}; \
                 `grantry edge list` shows which to upgrade."
            );
            self.warnings.insert(0, warning);
        }
        let conditions = std::mem::take(&mut self.conditions);
        let patterns = conditions.keys().map(|(pattern, _)| pattern.as_str());
        let schemas = InputSchemas::read(&mut session, caller, patterns).await?;
        for ((pattern, text), condition) in &conditions {
            let subject = format!("The condition {} on {pattern:?}", quoted(text));
            if text.contains('\u{a0}') {
                self.warn(format!(
                    "{subject} has a no-break space, as pasted text often does. It is kept, and \
                     does not equal a space."
                ));
            }
            if condition.is_never_true() {
                self.warn(format!("{subject} can never be true."));
            }
            for path in condition.argument_paths() {
                if let Some(tools) = schemas.tools_without(pattern, &path) {
                    let argument = quoted(&path.join("."));
                    self.warn(format!(
                        "{subject} reads the argument {argument}, which is not in the input \
                         schema of {tools}."
                    ));
                }
            }
        }
        Ok(())
    }

    /// How many live workers read format 1, if it narrows any of the request's rules.
    async fn stricter_workers(&mut self, session: &mut Session) -> sqlx::Result<i64> {
        self.assigned_roles.sort_unstable();
        self.assigned_roles.dedup();
        let statement = session.sql(
            "with recursive chains as (
                 select unnest($3::uuid[]) as id
                 union
                 select parent_id from roles join chains using (id) where tenant_id = $1
             )
             select count(*) from edge_workers
             where tenant_id = $1 and format = 1 and live_until > now() and ($2 or exists (
                 select from rules where tenant_id = $1 and role_id in (select id from chains)
                     and (expires_at > now()
                         or expires_at is null and not is_plain_rule(action, condition))
             ))",
        );
        let statement = statement.bind(self.needs_format_2);
        let (count,) = statement.bind(&self.assigned_roles).one().await?;
        Ok(count)
    }
}
