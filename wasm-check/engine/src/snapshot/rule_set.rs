//! The rules of one agent or role that are not plain. They are kept apart, so that a call which
//! matches none of them never reads them.

use super::patterns::Patterns;
use crate::Rule;

/// Rules with their patterns' slots, sorted by slot.
pub(super) enum RuleSet {
    /// The usual size, stored in place to save a cache miss.
    One([(u32, Rule); 1]),
    Many(Vec<(u32, Rule)>),
}

impl Default for RuleSet {
    fn default() -> Self {
        Self::Many(Vec::new())
    }
}

impl RuleSet {
    /// Takes a reference to each pattern, which [`Self::release`] gives back.
    pub fn new(mut rules: Vec<(u32, Rule)>, patterns: &mut Patterns) -> Self {
        rules.sort_unstable_by_key(|(slot, _)| *slot);
        for (slot, _) in &rules {
            patterns.retain_for_rule_set(*slot);
        }
        rules.try_into().map_or_else(Self::Many, Self::One)
    }

    #[inline]
    fn rules(&self) -> &[(u32, Rule)] {
        match self {
            Self::One(rules) => rules,
            Self::Many(rules) => rules,
        }
    }

    pub fn release(&self, patterns: &mut Patterns) {
        for (slot, _) in self.rules() {
            patterns.release_for_rule_set(*slot);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.rules().is_empty()
    }

    #[inline]
    pub fn on_pattern(&self, slot: u32) -> impl Iterator<Item = &Rule> {
        let first = self.rules().partition_point(|(other, _)| *other < slot);
        (self.rules().iter().skip(first))
            .take_while(move |(other, _)| *other == slot)
            .map(|(_, rule)| rule)
    }
}
