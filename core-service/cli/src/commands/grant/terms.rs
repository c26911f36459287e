//! A rule's action, condition and rate, from the flags that give them.

use anyhow::{Result, anyhow};
use grantry_api::input::Field;
use grantry_api::rules::{Rule, RuleAction};
use grantry_engine::{Condition, Rate};

use crate::output::printable;

/// How many characters of a bad condition are shown on each side of the error.
const CONTEXT_CHARS: usize = 50;

#[derive(clap::Args)]
pub struct TermFlags {
    /// The condition on the call, such as 'args.amount <= 500'
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    when: Option<String>,
    /// A DENY, which overrides every grant and role that allows these tools
    #[arg(long, conflicts_with_all = ["ask", "rate"])]
    deny: bool,
    /// An ASK, which holds an otherwise allowed call until a person approves it
    #[arg(long, conflicts_with = "rate")]
    ask: bool,
    /// A LIMIT on otherwise allowed calls: N/s, N/min, N/h or N/day
    #[arg(long, value_name = "RATE", value_parser = parse_rate)]
    rate: Option<Rate>,
}

pub struct Terms {
    pub action: RuleAction,
    pub when: Option<String>,
    pub rate: Option<Rate>,
}

impl TermFlags {
    pub fn is_empty(&self) -> bool {
        self.when.is_none() && !self.deny && !self.ask && self.rate.is_none()
    }

    pub fn parse(&self) -> Result<Terms> {
        Ok(Terms {
            action: match (self.deny, self.ask, self.rate) {
                (true, _, _) => RuleAction::Deny,
                (_, true, _) => RuleAction::Ask,
                (_, _, Some(_)) => RuleAction::Limit,
                _ => RuleAction::Allow,
            },
            when: self.when.as_deref().map(parse_condition).transpose()?,
            rate: self.rate,
        })
    }
}

impl Terms {
    pub fn is_plain(&self) -> bool {
        matches!(self.action, RuleAction::Allow | RuleAction::Deny) && self.when.is_none()
    }

    /// Whether a holder cannot have both `rule` and a rule with these terms on the same pattern.
    pub fn collide_with(&self, rule: &Rule) -> bool {
        (self.is_plain() && rule.is_plain())
            || (self.action == rule.action && self.when == rule.when)
    }

    pub fn equal_those_of(&self, rule: &Rule) -> bool {
        self.action == rule.action
            && self.when == rule.when
            && self.rate.map(|rate| rate.to_string()) == rule.rate
    }
}

pub fn parse_rate(text: &str) -> Result<Rate, String> {
    Rate::parse_text(text.to_owned())
}

/// Returns the condition as the core would store it. An error has a caret under the place.
pub fn parse_condition(text: &str) -> Result<String> {
    let text = text.trim();
    let error = match Condition::parse(text) {
        Ok(condition) => return Ok(condition.as_str().to_owned()),
        Err(error) => error,
    };
    let place = error.position.saturating_sub(1);
    let start = place.saturating_sub(CONTEXT_CHARS);
    let excerpt = |from, count| {
        let chars = text.chars().skip(from).take(count);
        printable(&String::from_iter(chars).replace(['\t', '\n', '\r'], " "))
    };
    let ellipsis = |is_cut| if is_cut { "..." } else { "" };
    let before = ellipsis(start > 0).to_owned() + &excerpt(start, place - start);
    let is_longer = text.chars().nth(place + CONTEXT_CHARS).is_some();
    let after = excerpt(place, CONTEXT_CHARS) + ellipsis(is_longer);
    Err(anyhow!(
        "the condition is not valid {}\n  {before}{after}\n  {}^",
        printable(&error.to_string()),
        " ".repeat(before.chars().count())
    ))
}
