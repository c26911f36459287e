//! What a patch does to a role's rules, through its two lists and directly.

use std::collections::{HashMap, HashSet};

use grantry_api::quoted;
use grantry_api::roles::{RoleLists, RolePatch};
use grantry_api::rules::{NewRule, Rule, RuleAction};
use grantry_engine::ToolPattern;
use uuid::Uuid;

use crate::lists::edit_list;
use crate::policy::rules::{Holder, Key, Review};
use crate::wire::{ApiError, ApiResult};

/// What a patch's author saw of the role, which says how to read the patch.
#[derive(Clone, Copy, PartialEq)]
pub enum RoleView {
    /// The lists as the API shows them, where an ASK, for one, reads as a denied pattern. Sending
    /// such a pattern back stores no DENY.
    Narrowed,
    /// A whole document. Its lists are literal, and its `rules`, if given, are all the others.
    Exact,
}

impl RoleView {
    /// The request's field that holds the patch's `add_rules`.
    pub(super) fn rules_field(self) -> &'static str {
        match self {
            Self::Narrowed => "add_rules",
            Self::Exact => "rules",
        }
    }
}

/// The role's rules after `patch`, in order, given its unexpired rules before.
pub fn edited_rules(
    role: Uuid,
    before: &[Rule],
    patch: &RolePatch,
    view: RoleView,
    review: &mut Review,
) -> ApiResult<Vec<Rule>> {
    let (holder, field) = (Holder::Role(role), view.rules_field());
    let removed = patch.remove_rules.as_deref().unwrap_or_default();
    if let Some(id) = (removed.iter()).find(|id| !before.iter().any(|rule| rule.id == **id)) {
        return Err(ApiError::Conflict(format!(
            "The role has no unexpired rule with the id {id} to remove, so nothing was changed."
        )));
    }
    let kept = before.iter().filter(|rule| !removed.contains(&rule.id));
    let (listed, mut others): (Vec<_>, Vec<_>) = kept.cloned().partition(Rule::is_listed);
    let unlisted_denials = Vec::from_iter(
        (before.iter()).filter(|rule| rule.action != RuleAction::Allow && !rule.is_listed()),
    );
    if view == RoleView::Exact && patch.add_rules.is_some() {
        others.clear();
    }

    let mut rules = Vec::new();
    for list in [List::Allowed, List::Denied] {
        let masks = match (list, view) {
            (List::Denied, RoleView::Narrowed) => unlisted_denials.as_slice(),
            _ => &[],
        };
        for pattern in list.edited(&listed, masks, patch)? {
            let entry = review.build(holder, list.entry(&pattern)?)?;
            let expiring = others.iter().position(|it| Key::of(it) == Key::of(&entry));
            if let Some(old) = expiring.map(|index| others.remove(index))
                && list == List::Allowed
            {
                return Err(ApiError::Conflict(format!(
                    "The role has the {old}, and listing the pattern would make it permanent. \
                     Change that rule instead; its id is {}.",
                    old.id
                )));
            }
            rules.push(entry);
        }
    }
    let list_entries = rules.len();
    rules.append(&mut others);

    let added = review.build_all(holder, field, patch.add_rules.iter().flatten().cloned())?;
    let mut seen = HashSet::new();
    if view == RoleView::Exact {
        let sets = |rule: &&Rule| List::of(rule).within(&patch.fields.lists).is_some();
        seen.extend(rules.iter().take(list_entries).filter(sets).map(Key::of));
    }
    if let Some((index, rule)) = (added.iter().enumerate()).find(|it| !seen.insert(Key::of(it.1))) {
        let rule = format!("{} is listed twice; keep one", quoted(&rule.tool_name));
        return Err(ApiError::invalid(
            &format!("{field}[{index}].tool_name"),
            rule,
        ));
    }
    let replaced: HashSet<Key> = added.iter().map(Key::of).collect();
    rules.retain(|rule| !replaced.contains(&Key::of(rule)));
    rules.extend(added);
    Ok(rules)
}

/// The role's edge labels after `patch`.
pub fn edited_scopes(before: Vec<String>, patch: &RolePatch) -> ApiResult<Vec<String>> {
    let [set, removed, added] = parts(patch).map(|lists| {
        let labels = lists?.scopes.as_ref()?.iter();
        Some(Vec::from_iter(labels.map(|label| label.0.clone())))
    });
    let (removed, added) = (removed.unwrap_or_default(), added.unwrap_or_default());
    edit_list("scopes", set.unwrap_or(before), &removed, added)
}

/// The lists that a patch sets, removes from and adds to.
fn parts(patch: &RolePatch) -> [Option<&RoleLists>; 3] {
    [
        Some(&patch.fields.lists),
        patch.remove.as_ref(),
        patch.add.as_ref(),
    ]
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum List {
    Allowed,
    Denied,
}

impl List {
    pub(super) fn of(rule: &Rule) -> Self {
        match rule.action {
            RuleAction::Allow => Self::Allowed,
            _ => Self::Denied,
        }
    }

    pub(super) fn field(self) -> &'static str {
        match self {
            Self::Allowed => "allowed_action_types",
            Self::Denied => "denied_action_types",
        }
    }

    /// The patterns that are literally on this list.
    pub(super) fn patterns(self, rules: &[Rule]) -> Vec<String> {
        let entries = (rules.iter()).filter(|rule| rule.is_listed() && Self::of(rule) == self);
        entries.map(|rule| rule.tool_name.clone()).collect()
    }

    fn within(self, lists: &RoleLists) -> Option<&Vec<ToolPattern>> {
        match self {
            Self::Allowed => lists.allowed_action_types.as_ref(),
            Self::Denied => lists.denied_action_types.as_ref(),
        }
    }

    fn entry(self, pattern: &str) -> anyhow::Result<NewRule> {
        Ok(NewRule {
            tool_name: pattern.parse()?,
            action: (self == Self::Denied).then_some(RuleAction::Deny),
            when: None,
            rate: None,
            granted_by: None,
            expires_at: None,
        })
    }

    /// The list's entries after `patch`. `masks` are the rules that only read as entries.
    fn edited(self, rules: &[Rule], masks: &[&Rule], patch: &RolePatch) -> ApiResult<Vec<String>> {
        let [set, removed, added] = parts(patch).map(|lists| {
            let patterns = self.within(lists?)?.iter();
            Some(Vec::from_iter(patterns.map(ToolPattern::to_string)))
        });
        let (removed, added) = (removed.unwrap_or_default(), added.unwrap_or_default());
        let entries = self.patterns(rules);
        let mut masks: HashMap<_, _> = masks.iter().map(|it| (&*it.tool_name, *it)).collect();
        for entry in &entries {
            masks.remove(entry.as_str());
        }
        if let Some(mask) = removed
            .iter()
            .find_map(|pattern| masks.get(pattern.as_str()))
        {
            return Err(ApiError::Conflict(format!(
                "{} only reads as denied, because of the {mask}. Delete that rule instead; its id \
                 is {}.",
                quoted(&mask.tool_name),
                mask.id
            )));
        }
        let mut start = set.unwrap_or(entries);
        start.retain(|pattern| !masks.contains_key(pattern.as_str()));
        edit_list(self.field(), start, &removed, added)
    }
}
