//! A request's access diff as sentences, for the CLI and the email.

use std::collections::HashMap;

use grantry_api::approvals::{Access, AccessDifference, AccessRule};
use grantry_api::rules::RuleAction;

pub fn sentences(access: &Access) -> Vec<String> {
    let mut sentences = Vec::new();
    if access.once_active {
        sentences.push("The agent stays inactive. The following holds once it is active.".into());
    }
    describe(
        &access.gains,
        "Gains",
        [
            "Allows",
            "No longer denies",
            "No longer holds for approval",
            "No longer limits",
        ],
        &mut sentences,
    );
    if access.gains.tools.len() + access.gains.more_tools == 0 {
        sentences.push("Gains no known tool.".into());
    }
    describe(
        &access.loses,
        "Loses",
        ["No longer allows", "Denies", "Holds for approval", "Limits"],
        &mut sentences,
    );
    if access.unexamined_agents > 0 {
        sentences.push(format!(
            "Holders whose tools were not examined, as there are too many: {}.",
            access.unexamined_agents
        ));
    }
    sentences
}

/// Appends the sentences for the gains or the losses. The array has the verbs for ALLOW, DENY, ASK
/// and LIMIT rules.
fn describe(
    side: &AccessDifference,
    verb: &str,
    [allows, denies, asks, limits]: [&str; 4],
    sentences: &mut Vec<String>,
) {
    // One sentence for each group of patterns with the same source, broadest group first.
    let mut groups = HashMap::<_, (usize, Vec<&str>)>::new();
    for (index, rule) in side.patterns.iter().enumerate() {
        let verb = match rule.action {
            RuleAction::Allow => allows,
            RuleAction::Deny => denies,
            RuleAction::Ask => asks,
            RuleAction::Limit => limits,
        };
        let (_, patterns) = groups
            .entry((verb, source(rule)))
            .or_insert((index, Vec::new()));
        patterns.push(&rule.pattern);
    }
    let mut groups = Vec::from_iter(groups);
    groups.sort_by_key(|(_, (index, _))| *index);
    for ((verb, source), (_, patterns)) in groups {
        sentences.push(format!("{verb} {} ({source}).", patterns.join(", ")));
    }
    if side.more_patterns > 0 {
        sentences.push(format!(
            "{verb} more patterns, not listed here: {}.",
            side.more_patterns
        ));
    }
    if let Some(tools) = list(&side.tools, side.more_tools) {
        sentences.push(format!("{verb} known tools: {tools}."));
    }
    if let Some(agents) = list(&side.agents, side.more_agents) {
        let verb = verb.trim_end_matches('s').to_lowercase();
        sentences.push(format!("Holders that {verb} a known tool: {agents}."));
    }
}

/// Where a rule comes from, and its conditions.
fn source(rule: &AccessRule) -> String {
    let quoted = |names: &[String], separator| {
        Vec::from_iter(names.iter().map(|name| format!("{name:?}"))).join(separator)
    };
    let mut text = match rule.roles.is_empty() {
        true => "direct grant".to_owned(),
        false => format!("role {}", quoted(&rule.roles, ", inherited from ")),
    };
    if let Some(rate) = &rule.rate {
        text += &format!("; at {rate}");
    }
    if let Some(when) = &rule.when {
        text += &format!("; when {when:?}");
    }
    if !rule.scopes.is_empty() {
        let lists = Vec::from_iter(rule.scopes.iter().map(|labels| quoted(labels, " or ")));
        text += &format!("; on edges labelled {}", lists.join(", and "));
    }
    if rule.min_trust_level > 0 {
        text += &format!("; with trust {} or more", rule.min_trust_level);
    }
    if let Some(time) = rule.expires_at {
        text += &format!("; until {time}");
    }
    if rule.partly_remains {
        text += "; it remains under other conditions";
    }
    text
}

fn list(names: &[String], more: usize) -> Option<String> {
    match (names.join(", "), more) {
        (names, 0) => Some(names).filter(|names| !names.is_empty()),
        (names, more) if names.is_empty() => Some(format!("{more} not listed here")),
        (names, more) => Some(format!("{names} and {more} more")),
    }
}
