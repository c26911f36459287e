//! A role's lists of patterns and edge labels, which its form shows with one entry on each line.

use grantry_api::input::Field;
use grantry_api::roles::{Role, RoleLists};

use crate::form::{Form, Parser};

pub const ALLOWED: &str = "allowed_action_types";
pub const DENIED: &str = "denied_action_types";
pub const LABELS: &str = "scopes";

/// All of the form's entries, for a new role.
pub fn all(form: &Form, fields: &mut Parser) -> RoleLists {
    RoleLists {
        allowed_action_types: fields.structured(ALLOWED, lines(form.text(ALLOWED))),
        denied_action_types: fields.structured(DENIED, lines(form.text(DENIED))),
        scopes: fields.structured(LABELS, lines(form.text(LABELS))),
    }
}

/// The entries that the user added.
pub fn added(form: &Form, fields: &mut Parser) -> Option<RoleLists> {
    let added = |list| {
        let (original, mut submitted) = original_and_submitted(form, list);
        submitted.retain(|line| !original.contains(line));
        submitted
    };
    parse(fields, [ALLOWED, DENIED, LABELS].map(added))
}

/// The entries that the user deleted, and that `role` still has.
pub fn removed(form: &Form, fields: &mut Parser, role: &Role) -> Option<RoleLists> {
    let lists = [
        (ALLOWED, &role.allowed_action_types),
        (DENIED, &role.denied_action_types),
        (LABELS, &role.scopes),
    ];
    let removed = lists.map(|(list, stored)| {
        let (original, submitted) = original_and_submitted(form, list);
        let is_deleted =
            |entry: &&str| original.contains(&entry.trim()) && !submitted.contains(&entry.trim());
        stored
            .iter()
            .map(String::as_str)
            .filter(is_deleted)
            .collect()
    });
    parse(fields, removed)
}

/// Parses entries for a patch's `add` or `remove`. `None` if there are none.
pub fn parse(fields: &mut Parser, entries: [Vec<&str>; 3]) -> Option<RoleLists> {
    if entries.iter().all(Vec::is_empty) {
        return None;
    }
    let [allowed, denied, labels] = entries;
    Some(RoleLists {
        allowed_action_types: unless_empty(fields, ALLOWED, allowed),
        denied_action_types: unless_empty(fields, DENIED, denied),
        scopes: unless_empty(fields, LABELS, labels),
    })
}

fn unless_empty<T: Field>(fields: &mut Parser, list: &str, entries: Vec<&str>) -> Option<Vec<T>> {
    match entries.is_empty() {
        true => None,
        false => fields.structured(list, entries),
    }
}

fn original_and_submitted<'f>(form: &'f Form, list: &str) -> (Vec<&'f str>, Vec<&'f str>) {
    let original = form.original(list).unwrap_or_default();
    (lines(original), lines(form.text(list)))
}

fn lines(text: &str) -> Vec<&str> {
    let lines = text.lines().map(str::trim);
    lines.filter(|line| !line.is_empty()).collect()
}
