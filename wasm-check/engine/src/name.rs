//! Validated name types.

use std::{fmt, str::FromStr};

use uuid::Uuid;

const MAX_TOOL_NAME: usize = 150;

/// The rule that a name broke.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NameError {
    #[error(
        "an agent name is 3 to 100 characters of a-z 0-9 _ - and starts and ends with a letter or digit"
    )]
    Agent,
    #[error("an agent name may be neither 'summary' nor shaped like a UUID")]
    ReservedAgent,
    #[error("a tool name is 1 to 150 characters of A-Z a-z 0-9 _ . : -")]
    Tool,
    #[error(
        "a tool pattern is 1 to 150 characters of A-Z a-z 0-9 _ . : - with * for any run of characters"
    )]
    Pattern,
    #[error("a server name is 1 to 100 characters of A-Z a-z 0-9 _ : - with no dot")]
    Server,
}

macro_rules! checked_name {
    ($(#[$doc:meta])* $name:ident, $check:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(String);

        impl $name {
            pub fn parse(text: &str) -> Result<Self, NameError> {
                $check(text).map(|()| Self(text.to_owned()))
            }

            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = NameError;

            fn from_str(text: &str) -> Result<Self, NameError> {
                Self::parse(text)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }
    };
}

checked_name!(
    /// An agent's name. It never looks like an id, so one parameter can accept either.
    AgentName,
    check_agent
);
checked_name!(
    /// The case-sensitive name of one tool.
    ToolName,
    check_tool
);
checked_name!(
    /// A tool name in which `*` stands for any run of characters, including none.
    ToolPattern,
    check_pattern
);
checked_name!(
    /// The part of a tool name before its first dot.
    ServerName,
    check_server
);

impl ToolPattern {
    pub fn is_wildcard(&self) -> bool {
        self.0.contains('*')
    }

    pub fn matches(&self, tool: &ToolName) -> bool {
        crate::glob::matches(&self.0, tool.as_str())
    }
}

fn check_agent(text: &str) -> Result<(), NameError> {
    let plain = |byte: &u8| byte.is_ascii_lowercase() || byte.is_ascii_digit();
    let [first, middle @ .., last] = text.as_bytes() else {
        return Err(NameError::Agent);
    };
    let well_formed = (1..=98).contains(&middle.len())
        && plain(first)
        && plain(last)
        && middle.iter().all(|b| plain(b) || matches!(b, b'_' | b'-'));
    if !well_formed {
        return Err(NameError::Agent);
    }
    if text == "summary" || Uuid::try_parse(text).is_ok() {
        return Err(NameError::ReservedAgent);
    }
    Ok(())
}

pub(crate) fn check_tool(text: &str) -> Result<(), NameError> {
    check_characters(text, MAX_TOOL_NAME, is_tool_byte).ok_or(NameError::Tool)
}

pub(crate) fn check_pattern(text: &str) -> Result<(), NameError> {
    check_characters(text, MAX_TOOL_NAME, |b| is_tool_byte(b) || b == b'*')
        .ok_or(NameError::Pattern)
}

fn check_server(text: &str) -> Result<(), NameError> {
    check_characters(text, 100, |b| is_tool_byte(b) && b != b'.').ok_or(NameError::Server)
}

fn check_characters(text: &str, max_length: usize, allowed: impl Fn(u8) -> bool) -> Option<()> {
    ((1..=max_length).contains(&text.len()) && text.bytes().all(allowed)).then_some(())
}

fn is_tool_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.' | b':' | b'-')
}
