//! Roles, each with its inheritance chain precomputed.

use foldhash::fast::FixedState;
use hashbrown::HashMap;

use super::{patterns::Patterns, rule_set::RuleSet, slots::Slots};
use crate::{
    MAX_CHAIN_DEPTH,
    PayloadError::{self, Inconsistent},
    payload::RoleRecord,
};

#[derive(Default)]
pub(super) struct Roles {
    slots: Slots<Role>,
    by_id: HashMap<[u8; 16], u32, FixedState>,
}

#[derive(Default)]
pub(super) struct Role {
    pub chain: Chain,
    /// The role's own plain rules, by pattern slot: `true` for a deny, `false` for an allow.
    pub denies: HashMap<u32, bool, FixedState>,
    pub rule_set: RuleSet,
    pub name: Box<str>,
    active: bool,
    in_scope: bool,
    min_trust: u8,
    parent: Option<u32>,
    /// How many agents have this role.
    holders: u32,
}

/// A role and its ancestors, up to but not including the first inactive one.
#[derive(Default)]
pub(super) struct Chain {
    pub slots: Vec<u32>,
    pub role_bits: u64,
    pub min_trust: u8,
    pub out_of_scope: bool,
    /// Whether any of the roles has rules that are not plain.
    pub has_rule_set: bool,
}

/// A role's bit in a 64-bit Bloom filter with one hash. A pattern and a chain with no bit in common
/// need no search.
#[inline]
pub(super) fn bit(slot: u32) -> u64 {
    1 << (slot % u64::BITS)
}

impl Roles {
    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    #[inline]
    pub fn get(&self, slot: u32) -> Option<&Role> {
        self.slots.get(slot)
    }

    pub fn any_has_rule_set(&self) -> bool {
        let mut roles = self.by_id.values().filter_map(|slot| self.get(*slot));
        roles.any(|role| !role.rule_set.is_empty())
    }

    pub fn slot_of(&self, id: &[u8; 16]) -> Option<u32> {
        self.by_id.get(id).copied()
    }

    /// Makes a slot for a role that is about to be defined, so that others can refer to it.
    pub fn declare(&mut self, id: [u8; 16]) {
        let entry = self.by_id.entry(id);
        entry.or_insert_with(|| self.slots.insert(Role::default()));
    }

    /// Sets a declared role's definition. `record` refers to roles and patterns by their slots.
    pub fn define(
        &mut self,
        record: &RoleRecord<'_>,
        rule_set: RuleSet,
        labels: &[String],
        patterns: &mut Patterns,
    ) {
        let Some(role) = self.slots.get_mut(record.number) else {
            return;
        };
        let mut denies = HashMap::default();
        for rule in &record.rules {
            *denies.entry(rule.pattern()).or_default() |= rule.denies();
        }
        for &pattern in denies.keys() {
            patterns.retain(pattern);
            patterns.mark_role(pattern, bit(record.number));
        }
        release_rules(role, patterns);
        role.denies = denies;
        role.rule_set = rule_set;
        role.name = record.name.into();
        role.active = record.active;
        role.min_trust = record.min_trust;
        role.parent = record.parent;
        role.in_scope =
            record.scopes.is_empty() || labels.iter().any(|l| record.scopes.contains(&&**l));
    }

    pub fn remove_all(
        &mut self,
        ids: &[[u8; 16]],
        patterns: &mut Patterns,
    ) -> Result<(), PayloadError> {
        let slots: Vec<u32> = ids.iter().filter_map(|id| self.by_id.remove(id)).collect();
        let mut in_use = false;
        for role in slots.iter().filter_map(|&slot| self.slots.remove(slot)) {
            release_rules(&role, patterns);
            in_use |= role.holders > 0;
        }
        let mut parents = self.by_id.values().filter_map(|&s| self.get(s)?.parent);
        if in_use || (!slots.is_empty() && parents.any(|parent| slots.contains(&parent))) {
            return Err(Inconsistent("a removed role is still in use"));
        }
        Ok(())
    }

    #[inline]
    pub fn retain(&mut self, slot: u32) {
        if let Some(role) = self.slots.get_mut(slot) {
            role.holders += 1;
        }
    }

    pub fn release(&mut self, slot: u32) {
        if let Some(role) = self.slots.get_mut(slot) {
            role.holders -= 1;
        }
    }

    /// Recomputes every inheritance chain. Call it after any role has changed.
    pub fn link(&mut self) -> Result<(), PayloadError> {
        for &slot in self.by_id.values() {
            let chain = self.chain_from(slot)?;
            if let Some(role) = self.slots.get_mut(slot) {
                role.chain = chain;
            }
        }
        Ok(())
    }

    fn chain_from(&self, first: u32) -> Result<Chain, PayloadError> {
        let mut chain = Chain::default();
        let mut next = Some(first);
        while let Some(slot) = next
            && let Some(role) = self.get(slot).filter(|role| role.active)
        {
            if chain.slots.len() == MAX_CHAIN_DEPTH {
                return Err(Inconsistent(
                    "role inheritance has a cycle, or is more than 16 deep",
                ));
            }
            chain.slots.push(slot);
            chain.role_bits |= bit(slot);
            chain.min_trust = chain.min_trust.max(role.min_trust);
            chain.out_of_scope |= !role.in_scope;
            chain.has_rule_set |= !role.rule_set.is_empty();
            next = role.parent;
        }
        Ok(chain)
    }
}

fn release_rules(role: &Role, patterns: &mut Patterns) {
    role.rule_set.release(patterns);
    for &pattern in role.denies.keys() {
        patterns.release(pattern);
    }
}
