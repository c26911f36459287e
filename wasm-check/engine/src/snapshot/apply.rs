//! Applies a payload to a snapshot.

use super::{Snapshot, agent_view::wildcard_bit, patterns::Patterns, rule_set::RuleSet};
use crate::{
    PayloadError::{self, Inconsistent},
    Rule,
    payload::{AgentRecord, Content, Holder, PlainRule, RoleRecord},
};

impl Snapshot {
    /// Applies a full snapshot or a delta. After an error the snapshot is half changed, and must be
    /// dropped.
    pub(crate) fn apply(
        &mut self,
        mut content: Content<'_>,
        revision: u64,
        labels: &[String],
    ) -> Result<(), PayloadError> {
        self.revision = revision;
        self.halted = content.halted;
        self.disabled_servers = content.disabled_servers.iter().map(|&s| s.into()).collect();

        let slots = self.assign_slots(&content)?;
        let mut rules = std::mem::take(&mut content.rules);
        for role in &content.roles {
            let holder = Holder {
                is_role: true,
                id: look_up(&content.role_ids, role.number)?,
            };
            let rule_set = slots.rule_set(
                rules.remove(&holder).unwrap_or_default(),
                &mut self.patterns,
            )?;
            let role = slots.role_record(role)?;
            self.roles
                .define(&role, rule_set, labels, &mut self.patterns);
        }
        // Removals go first: a new agent may have taken the name of a removed one.
        for id in &content.removed_agents {
            self.remove_agent(id);
        }
        content.for_each_agent(|agent| {
            slots.renumber(agent)?;
            self.remove_agent(&agent.id);
            let holder = Holder {
                is_role: false,
                id: agent.id,
            };
            let own = (!rules.is_empty()).then(|| rules.remove(&holder)).flatten();
            let own = own
                .map(|own| slots.rule_set(own, &mut self.patterns))
                .transpose()?;
            agent.rule_set = own.map(|own| self.rule_sets.insert(own));
            self.insert_agent(agent)
        })?;
        if !rules.is_empty() {
            return Err(Inconsistent("some rules belong to no agent or role in it"));
        }
        self.roles
            .remove_all(&content.removed_roles, &mut self.patterns)?;

        for &slot in &slots.patterns {
            self.patterns.release(slot);
        }
        self.patterns.link();
        self.agents.compact_if_wasteful();
        if content.roles.is_empty() {
            return Ok(());
        }
        self.roles.link()
    }

    fn assign_slots(&mut self, content: &Content<'_>) -> Result<SlotNumbers, PayloadError> {
        for role in &content.roles {
            self.roles.declare(look_up(&content.role_ids, role.number)?);
        }
        let roles = content.role_ids.iter().map(|id| self.roles.slot_of(id));
        let roles = roles.collect::<Option<_>>();
        let patterns = content.patterns.iter();
        Ok(SlotNumbers {
            roles: roles.ok_or(Inconsistent("a role is used but never defined"))?,
            patterns: patterns.map(|text| self.patterns.intern(text)).collect(),
        })
    }

    fn insert_agent(&mut self, agent: &AgentRecord<'_>) -> Result<(), PayloadError> {
        let wildcard_bits = agent.rules().map(PlainRule::pattern).fold(0, |bits, slot| {
            bits | (wildcard_bit(slot) * u32::from(self.patterns.retain(slot)))
        });
        for &role in &agent.roles {
            self.roles.retain(role);
        }
        self.agents.insert(agent, wildcard_bits)
    }

    fn remove_agent(&mut self, id: &[u8; 16]) {
        let Some(agent) = self.agents.remove(id) else {
            return;
        };
        if let Some(rule_set) = agent.rule_set.and_then(|&slot| self.rule_sets.remove(slot)) {
            rule_set.release(&mut self.patterns);
        }
        for rule in agent.rules() {
            self.patterns.release(rule.pattern());
        }
        for &role in agent.roles {
            self.roles.release(role);
        }
    }
}

/// Maps a payload's pattern and role numbers to the snapshot's slots.
struct SlotNumbers {
    patterns: Vec<u32>,
    roles: Vec<u32>,
}

impl SlotNumbers {
    fn rule(&self, rule: PlainRule) -> Result<PlainRule, PayloadError> {
        let slot = look_up(&self.patterns, rule.pattern())?;
        Ok(PlainRule::new(slot, rule.denies()))
    }

    fn rule_set(
        &self,
        mut rules: Vec<(u32, Rule)>,
        patterns: &mut Patterns,
    ) -> Result<RuleSet, PayloadError> {
        for (pattern, _) in &mut rules {
            *pattern = look_up(&self.patterns, *pattern)?;
        }
        Ok(RuleSet::new(rules, patterns))
    }

    fn role_record<'a>(&self, role: &RoleRecord<'a>) -> Result<RoleRecord<'a>, PayloadError> {
        let rules = role.rules.iter().map(|&rule| self.rule(rule));
        Ok(RoleRecord {
            number: look_up(&self.roles, role.number)?,
            parent: role.parent.map(|n| look_up(&self.roles, n)).transpose()?,
            rules: rules.collect::<Result<_, _>>()?,
            scopes: role.scopes.clone(),
            ..*role
        })
    }

    fn renumber(&self, agent: &mut AgentRecord<'_>) -> Result<(), PayloadError> {
        for role in &mut agent.roles {
            *role = look_up(&self.roles, *role)?;
        }
        let expiring = agent.expiring.iter_mut().map(|(rule, _)| rule);
        for rule in agent.permanent.iter_mut().chain(expiring) {
            *rule = self.rule(*rule)?;
        }
        agent.permanent.sort_unstable();
        agent.expiring.sort_unstable();
        Ok(())
    }
}

fn look_up<T: Copy>(table: &[T], number: u32) -> Result<T, PayloadError> {
    let entry = table.get(number as usize);
    entry.copied().ok_or(PayloadError::Malformed)
}
