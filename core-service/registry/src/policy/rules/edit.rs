//! One change to one rule: whether it widens access, and its audit event.

use std::collections::HashMap;
use std::fmt;

use chrono::{DateTime, Utc};
use grantry_api::policy_files::Op;
use grantry_api::rules::{Rule, RuleAction};
use grantry_engine::Rate;
use grantry_store::{Event, Touched};

use super::model::{Holder, Key};
use crate::policy::grants::as_grant;

/// What a rule does to the calls that its pattern matches.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Terms<'r> {
    pub action: RuleAction,
    pub when: Option<&'r str>,
    pub rate: Option<&'r str>,
    pub expires_at: Option<DateTime<Utc>>,
}

impl<'r> Terms<'r> {
    pub fn of(rule: &'r Rule) -> Self {
        Self {
            action: rule.action,
            when: rule.when.as_deref(),
            rate: rule.rate.as_deref(),
            expires_at: rule.expires_at,
        }
    }

    /// Whether these terms do all that `other` does, for at least as long. Two conditions are
    /// compared only as text.
    pub fn cover(self, other: Self) -> bool {
        let end = |terms: Self| terms.expires_at.unwrap_or(DateTime::<Utc>::MAX_UTC);
        let rate = |terms: Self| terms.rate?.parse::<Rate>().ok();
        let is_as_slow = self.rate == other.rate
            || (rate(self).zip(rate(other))).is_some_and(|(this, other)| this.is_within(other));
        self.action == other.action
            && (self.when.is_none() || self.when == other.when)
            && end(self) >= end(other)
            && is_as_slow
    }
}

pub enum Edit {
    Add(Rule),
    /// The rule before and after. If the ids differ, a new rule has replaced an old one.
    Change(Box<Rule>, Rule),
    Remove(Rule),
}

impl Edit {
    pub fn before(&self) -> Option<&Rule> {
        match self {
            Self::Add(_) => None,
            Self::Change(before, _) => Some(before),
            Self::Remove(before) => Some(before),
        }
    }

    pub fn after(&self) -> Option<&Rule> {
        match self {
            Self::Add(after) | Self::Change(_, after) => Some(after),
            Self::Remove(_) => None,
        }
    }

    /// The rule as the edit leaves it, or as it was if the edit removes it.
    pub fn rule(&self) -> &Rule {
        let (Self::Add(rule) | Self::Change(_, rule) | Self::Remove(rule)) = self;
        rule
    }

    pub fn op(&self) -> Op {
        match self {
            Self::Add(_) => Op::Add,
            Self::Change(..) => Op::Change,
            Self::Remove(_) => Op::Remove,
        }
    }

    /// Whether the edit could let more calls through. Every write of a rule is judged here: only an
    /// ALLOW gives, so an edit widens if it extends an ALLOW, or weakens any other rule.
    pub fn widens(&self) -> bool {
        let (before, after) = (self.before().map(Terms::of), self.after().map(Terms::of));
        let allows = |terms: &Terms| terms.action == RuleAction::Allow;
        let gives =
            (after.filter(allows)).is_some_and(|new| !before.is_some_and(|it| it.cover(new)));
        let restriction = before.filter(|terms| !allows(terms));
        gives || restriction.is_some_and(|old| !after.is_some_and(|it| it.cover(old)))
    }

    /// The audit event. An agent's plain rule is recorded as a grant.
    pub fn event(&self) -> Event {
        let rule = self.rule();
        let [grant_action, rule_action] = match self {
            Self::Remove(_) => ["permission_revoke", "rule_deleted"],
            Self::Change(old, new) if old.id == new.id => ["permission_updated", "rule_updated"],
            Self::Add(_) | Self::Change(..) => ["permission_grant", "rule_created"],
        };
        let with_rules = |event: Event| event.before(&self.before()).after(&self.after());
        let event = match Holder::of(rule) {
            Holder::Agent(id) if rule.is_plain() => {
                Event::new(grant_action, "permission", rule.id, Touched::Agent(id))
                    .before(&self.before().cloned().map(as_grant))
                    .after(&self.after().cloned().map(as_grant))
            }
            Holder::Agent(id) => {
                with_rules(Event::new(rule_action, "rule", rule.id, Touched::Agent(id)))
            }
            Holder::Role(id) => with_rules(Event::new(rule_action, "role", id, Touched::Role(id))),
        };
        event.widens(self.widens())
    }
}

impl fmt::Display for Edit {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Add(rule) | Self::Remove(rule) => rule.fmt(formatter),
            Self::Change(before, after) => write!(formatter, "{before} → {after}"),
        }
    }
}

/// The edits that turn one holder's rules into `wanted`. A wanted rule with the key of a held one
/// takes over its id and its origin, so that edges go on counting against a changed rate.
pub fn edits_between(held: &[Rule], wanted: &mut [Rule]) -> Vec<Edit> {
    let by_key: HashMap<Key, usize> = held.iter().map(Key::of).zip(0..).collect();
    let mut unwanted = Vec::from_iter(held.iter().map(Some));
    let mut edits = Vec::new();
    for rule in wanted {
        let index = by_key.get(&Key::of(rule)).copied();
        let Some(old) = index.and_then(|index| unwanted.get_mut(index)?.take()) else {
            edits.push(Edit::Add(rule.clone()));
            continue;
        };
        (rule.id, rule.granted_at) = (old.id, old.granted_at);
        rule.granted_by.clone_from(&old.granted_by);
        if rule != old {
            edits.push(Edit::Change(Box::new(old.clone()), rule.clone()));
        }
    }
    let mut removed = Vec::from_iter(unwanted.into_iter().flatten());
    removed.sort_by_key(|&rule| Key::of(rule));
    edits.extend(removed.into_iter().cloned().map(Edit::Remove));
    edits
}
