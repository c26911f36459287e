//! Compares stored values with those that a page showed, and describes the differences.

use std::collections::BTreeSet;

use http::StatusCode;

use crate::display;
use crate::error::{PageError, PageResult};
use crate::form::Form;

const MAX_CHARACTERS_QUOTED: usize = 200;

/// A stored value in the format of a form's field.
pub struct FieldValue {
    text: String,
    /// A list has one item on each line, and is compared as a set.
    is_list: bool,
}

pub fn text(value: impl ToString) -> FieldValue {
    FieldValue {
        text: value.to_string(),
        is_list: false,
    }
}

pub fn optional(value: &Option<impl ToString>) -> FieldValue {
    text(display::or_empty(value))
}

pub fn list(items: &[impl ToString]) -> FieldValue {
    FieldValue {
        text: display::lines(items),
        is_list: true,
    }
}

/// Fails with a 409 that names each field whose stored value differs from what the page showed.
pub fn ensure_unchanged(
    form: &Form,
    noun: &str,
    stored: impl IntoIterator<Item = (&'static str, FieldValue)>,
) -> PageResult<()> {
    let (mut differences, mut current_values) = (Vec::new(), Vec::new());
    for (field, new) in stored {
        if let Some(difference) = form.original(field).and_then(|old| difference(old, &new)) {
            differences.push(format!("{} {difference}", label(field)));
            current_values.push((format!("was_{field}"), new.text));
        }
    }
    if differences.is_empty() {
        return Ok(());
    }
    let message = format!(
        "This {noun} has changed since the page was loaded: {}. Nothing was saved. If you still \
         want your change, submit it again.",
        differences.join("; ")
    );
    Err(PageError {
        current_values,
        ..PageError::new(StatusCode::CONFLICT, message)
    })
}

fn difference(old: &str, new: &FieldValue) -> Option<String> {
    // Browsers rewrite line endings.
    let normalised = |text: &str| text.trim().replace("\r\n", "\n").replace('\r', "\n");
    let (is_list, old, new) = (new.is_list, normalised(old), normalised(&new.text));
    if !is_list {
        return (old != new).then(|| format!("was {} and is now {}", quoted(&old), quoted(&new)));
    }
    let [old, new] = [&old, &new].map(|list| BTreeSet::from_iter(list.lines().map(str::trim)));
    let changes = [("gained", &new - &old), ("lost", &old - &new)].into_iter();
    let changes: Vec<_> = (changes.filter(|(_, entries)| !entries.is_empty()))
        .map(|(verb, entries)| format!("{verb} {}", quoted(&Vec::from_iter(entries).join(", "))))
        .collect();
    (!changes.is_empty()).then(|| changes.join(" and "))
}

fn quoted(text: &str) -> String {
    let start: String = text.chars().take(MAX_CHARACTERS_QUOTED).collect();
    match text {
        "" => "not set".into(),
        _ if start.len() < text.len() => format!("“{start}…”"),
        _ => format!("“{start}”"),
    }
}

/// A field's label on the pages.
fn label(field: &str) -> String {
    match field {
        "action" => "the effect".into(),
        "agent_count" => "the number of agents".into(),
        "allowed_action_types" => "the allowed patterns".into(),
        "denied_action_types" => "the denied patterns".into(),
        "enabled" => "“enabled”".into(),
        "expires_at" => "the expiry".into(),
        "inherits_from" => "the parent role".into(),
        "is_active" => "“active”".into(),
        "member_ids" => "the members".into(),
        "min_trust_level" => "the trust needed".into(),
        "rules_digest" => "the digest of its rules".into(),
        "scopes" => "the edge labels".into(),
        _ => format!("the {}", field.trim_end_matches("_id").replace('_', " ")),
    }
}
