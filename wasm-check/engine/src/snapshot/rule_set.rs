//! The rules of one agent or role that are not plain. They are kept apart, so that a call which
//! matches none of them never reads them.

use super::patterns::Patterns;
use crate::Rule;

/// Rules with their patterns' slots, sorted by slot.
#[derive(Default)]
pub(super) struct RuleSet(Vec<(u32, Rule)>);

impl RuleSet {
    /// Takes a reference to each pattern, which [`Self::release`] gives back.
    pub fn new(mut rules: Vec<(u32, Rule)>, patterns: &mut Patterns) -> Self {
        rules.sort_unstable_by_key(|(slot, _)| *slot);
        for (slot, _) in &rules {
            patterns.retain_for_rule_set(*slot);
        }
        Self(rules)
    }

    pub fn release(&self, patterns: &mut Patterns) {
        for (slot, _) in &self.0 {
            patterns.release_for_rule_set(*slot);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn on_pattern(&self, slot: u32) -> impl Iterator<Item = &Rule> {
        let first = self.0.partition_point(|(other, _)| *other < slot);
        (self.0.iter().skip(first))
            .take_while(move |(other, _)| *other == slot)
            .map(|(_, rule)| rule)
    }
}
