//! Formatting for templates.

use chrono::{DateTime, SecondsFormat, Utc};
use grantry_api::agents::{RiskLevel, Status};
use grantry_api::{approvals, grants};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// Percent-encodes text for a path segment, a query value or a cookie.
pub fn url_encoded(text: impl ToString) -> String {
    utf8_percent_encode(&text.to_string(), RESERVED).to_string()
}

pub fn or_empty(value: &Option<impl ToString>) -> String {
    value.as_ref().map(ToString::to_string).unwrap_or_default()
}

/// A list with one item on each line.
pub fn lines(items: &[impl ToString]) -> String {
    Vec::from_iter(items.iter().map(ToString::to_string)).join("\n")
}

/// An identifier such as `service_principal`, with spaces between its words.
pub fn words(identifier: impl ToString) -> String {
    identifier.to_string().replace('_', " ")
}

/// Formats an integer of any type, without its sign and with commas between the thousands.
pub fn count(number: impl ToString) -> String {
    let number = number.to_string();
    let groups = number.trim_start_matches('-').as_bytes().rchunks(3).rev();
    Vec::from_iter(groups.map(String::from_utf8_lossy)).join(",")
}

/// A count with its noun, such as `1 agent` or `1,200 agents`.
pub fn counted(number: impl ToString, noun: &str) -> String {
    let number = count(number);
    let ending = if number == "1" { "" } else { "s" };
    format!("{number} {noun}{ending}")
}

/// The attribute that marks the chosen `<option>`.
pub fn selected(option: impl ToString, chosen: impl ToString) -> &'static str {
    match option.to_string() == chosen.to_string() {
        true => " selected",
        false => "",
    }
}

/// A time exactly as the API writes it; empty for none.
pub fn api_time(time: &Option<DateTime<Utc>>) -> String {
    let text = time.map(|time| time.to_rfc3339_opts(SecondsFormat::AutoSi, true));
    text.unwrap_or_default()
}

/// Formats a time relative to now, such as `5 min ago` or `in 2 days`.
pub fn relative(time: &DateTime<Utc>) -> String {
    let seconds = (*time - Utc::now()).num_seconds();
    let span = match seconds.abs() {
        0..5 => return "just now".into(),
        s @ 5..60 => format!("{s} s"),
        s @ 60..3600 => format!("{} min", s / 60),
        s @ 3600..172_800 => format!("{} h", (s + 1800) / 3600),
        s => format!("{} days", (s + 43_200) / 86_400),
    };
    match seconds < 0 {
        true => format!("{span} ago"),
        false => format!("in {span}"),
    }
}

/// A value that is shown as a coloured badge.
pub trait Badge {
    fn css_class(&self) -> &'static str;
}

impl Badge for Status {
    fn css_class(&self) -> &'static str {
        match self {
            Self::Active => "good",
            Self::Inactive => "",
            Self::Pending | Self::Throttled | Self::Suspended => "warn",
            Self::Quarantined | Self::Terminated => "bad",
        }
    }
}

impl Badge for RiskLevel {
    fn css_class(&self) -> &'static str {
        match self {
            Self::Low | Self::Medium => "",
            Self::High => "warn",
            Self::Critical => "bad",
        }
    }
}

impl Badge for grants::Action {
    fn css_class(&self) -> &'static str {
        match self {
            Self::Allow => "good",
            Self::Deny => "bad",
        }
    }
}

impl Badge for grantry_api::rules::RuleAction {
    fn css_class(&self) -> &'static str {
        match self {
            Self::Allow => "good",
            Self::Ask | Self::Limit => "warn",
            Self::Deny => "bad",
        }
    }
}

impl Badge for approvals::Status {
    fn css_class(&self) -> &'static str {
        match self {
            Self::Approved => "good",
            Self::Pending => "warn",
            Self::Rejected | Self::Withdrawn => "bad",
        }
    }
}
