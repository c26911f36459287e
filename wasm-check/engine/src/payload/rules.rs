//! The section of format 2 that holds the rules which format 1 cannot.

use foldhash::fast::FixedState;
use hashbrown::HashMap;
use uuid::Uuid;

use super::{
    PayloadError::{self, Malformed},
    condition,
    wire::{ListWriter, Reader, Writer},
};
use crate::{Action, Condition, Rate, Rule, Timestamp};

#[derive(Default)]
pub(super) struct RulesWriter {
    numbers: HashMap<String, u32, FixedState>,
    conditions: ListWriter,
    holders: ListWriter,
}

/// An agent or a role, by its id.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Holder {
    pub is_role: bool,
    pub id: [u8; 16],
}

/// Each holder's rules, with the number of each rule's pattern.
pub(crate) type RulesByHolder = HashMap<Holder, Vec<(u32, Rule)>, FixedState>;

impl RulesWriter {
    pub fn add(&mut self, holder: Holder, rules: &[(u32, &Rule)]) {
        if rules.is_empty() {
            return;
        }
        let conditions: Vec<_> = (rules.iter())
            .map(|(_, rule)| rule.when.as_ref().map(|when| self.number(when)))
            .collect();
        let out = self.holders.next_item();
        out.put((holder.is_role, holder.id, rules.len()));
        for ((pattern, rule), condition) in rules.iter().zip(conditions) {
            let expires_at = rule.expires_at.map(|time| time.0);
            out.put((rule.id.as_bytes(), pattern, condition, expires_at));
            match rule.action {
                Action::Allow => out.put(0_u8),
                Action::Deny => out.put(1_u8),
                Action::Ask => out.put(2_u8),
                Action::Limit(rate) => out.put((3_u8, rate.count(), rate.period_seconds())),
            }
        }
    }

    fn number(&mut self, when: &Condition) -> u32 {
        let next = self.numbers.len() as u32;
        *self.numbers.entry_ref(when.as_str()).or_insert_with(|| {
            condition::write(self.conditions.next_item(), when);
            next
        })
    }

    /// The section's bytes, or `None` if it has no rules.
    pub fn finish(self) -> Option<Vec<u8>> {
        let (mut out, has_rules) = (Writer::default(), !self.holders.is_empty());
        self.conditions.append_to(&mut out);
        self.holders.append_to(&mut out);
        has_rules.then_some(out.0)
    }
}

pub(super) fn read(section: &[u8], patterns: &[&str]) -> Result<RulesByHolder, PayloadError> {
    let mut input = Reader(section);
    let conditions = input.list(condition::read)?;
    let mut holders = RulesByHolder::default();
    input.each(|input| {
        let (is_role, id) = input.get()?;
        let rules = input.list(|input| read_rule(input, patterns, &conditions))?;
        match holders.insert(Holder { is_role, id }, rules) {
            None => Ok(()),
            Some(_) => Err(Malformed),
        }
    })?;
    input.0.is_empty().then_some(holders).ok_or(Malformed)
}

fn read_rule(
    input: &mut Reader<'_>,
    patterns: &[&str],
    conditions: &[Condition],
) -> Result<(u32, Rule), PayloadError> {
    let (id, number, when, expires_at): (_, u32, Option<u32>, Option<u64>) = input.get()?;
    let pattern = patterns.get(number as usize).and_then(|p| p.parse().ok());
    let when = when.map(|number| conditions.get(number as usize).cloned().ok_or(Malformed));
    let rule = Rule {
        id: Uuid::from_bytes(id),
        pattern: pattern.ok_or(Malformed)?,
        when: when.transpose()?,
        expires_at: expires_at.map(Timestamp),
        action: match input.get::<u8>()? {
            0 => Action::Allow,
            1 => Action::Deny,
            2 => Action::Ask,
            3 => Action::Limit(Rate::new(input.number()?, input.number()?).ok_or(Malformed)?),
            _ => return Err(Malformed),
        },
    };
    Ok((number, rule))
}
