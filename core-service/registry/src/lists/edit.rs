//! The `add` and `remove` of an edit, which change some entries of a list and keep the others.

use std::collections::HashSet;

use grantry_api::quoted;

use crate::wire::{ApiError, ApiResult};

/// Removes `removed` from `list` and appends `added`, keeping the order and dropping duplicates.
/// Removing an absent entry is a 409, so that a typo is never mistaken for a revocation.
pub fn edit_list(
    field: &str,
    mut list: Vec<String>,
    removed: &[String],
    added: Vec<String>,
) -> ApiResult<Vec<String>> {
    if let Some(absent) = removed.iter().find(|entry| !list.contains(entry)) {
        return Err(ApiError::Conflict(format!(
            "{field} has no {} to remove, so nothing was changed.",
            quoted(absent)
        )));
    }
    list.retain(|entry| !removed.contains(entry));
    list.extend(added);
    let mut seen = HashSet::new();
    list.retain(|entry| seen.insert(entry.clone()));
    Ok(list)
}
