//! The schema of a policy file: its keys and their types.

use self::Shape::{Any, Boolean, List, Nullable, Parsed, Verbatim};
use crate::policy::{dates, grants};

pub enum Shape {
    /// A scalar that is trimmed and passed to a parser as a string, so that a name such as `123` or
    /// `no` does not become a number or a boolean.
    Parsed(fn(&str) -> Result<String, String>),
    /// A scalar that is kept as a string, untrimmed.
    Verbatim,
    Boolean,
    /// Any value, typed by YAML's own rules.
    Any,
    /// May be left empty.
    Nullable(&'static Shape),
    List(&'static Shape),
    Grants,
    Record(&'static Record),
}

pub struct Record {
    pub required: Option<&'static str>,
    pub fields: &'static [(&'static str, Shape)],
}

/// Text that is left for the core to validate.
const TEXT: Shape = Parsed(|text| Ok(text.into()));
/// A number, passed on as text. The core takes any decimal notation, so only YAML's `0x3C` and
/// `0o74` are converted.
const NUMBER: Shape = Parsed(|text| {
    let read = |prefix, radix| u64::from_str_radix(text.strip_prefix(prefix)?, radix).ok();
    let number = read("0x", 16).or(read("0o", 8));
    Ok(number.map_or_else(|| text.into(), |number| number.to_string()))
});
pub const PATTERN: Shape = Parsed(grants::pattern);

pub const POLICY: Record = Record {
    required: None,
    fields: &[
        ("roles", List(&Shape::Record(&ROLE))),
        ("agents", List(&Shape::Record(&AGENT))),
    ],
};

const ROLE: Record = Record {
    required: Some("name"),
    fields: &[
        ("name", TEXT),
        ("description", Nullable(&Verbatim)),
        ("inherits_from", Nullable(&TEXT)),
        ("allowed_action_types", List(&PATTERN)),
        ("denied_action_types", List(&PATTERN)),
        ("scopes", List(&Verbatim)),
        ("min_trust_level", NUMBER),
        ("is_active", Boolean),
        ("rules", Shape::Grants),
    ],
};

const AGENT: Record = Record {
    required: Some("name"),
    fields: &[
        ("name", Parsed(grants::agent_name)),
        ("description", Nullable(&Verbatim)),
        ("status", TEXT),
        ("risk_level", TEXT),
        ("trust_level", NUMBER),
        ("metadata", Nullable(&Any)),
        ("owner_id", Nullable(&TEXT)),
        ("team_id", Nullable(&TEXT)),
        ("roles", List(&TEXT)),
        ("grants", Shape::Grants),
    ],
};

pub const GRANT: Record = Record {
    required: Some("tool_name"),
    fields: &[
        ("tool_name", PATTERN),
        ("action", Parsed(grants::action)),
        ("when", Parsed(grants::condition)),
        ("rate", Parsed(grants::rate)),
        ("expires_at", Nullable(&Parsed(dates::read))),
        ("granted_by", Nullable(&Verbatim)),
    ],
};
