//! Validation of a role that is being assigned to an operator.

use grantry_api::{Label, quoted};

use crate::access::gate::{Caller, canonical_role, stored_role};
use crate::wire::{ApiError, ApiResult};

pub const DEFAULT: &str = "viewer";

/// The role's stored name, if `scopes.yml` defines it and the caller may assign it.
pub fn assignable(caller: &Caller, role: Option<Label>) -> ApiResult<String> {
    let Some(Label(role)) = role else {
        caller.ensure_may_assign(DEFAULT)?;
        return Ok(DEFAULT.into());
    };
    let (role, rules) = (role.to_lowercase(), caller.authority().rules());
    if !rules.roles().any(|known| known == role) {
        let known = rules
            .roles()
            .filter(|known| canonical_role(known) == *known);
        let known = known.collect::<Vec<_>>().join(", ");
        let rule = format!("must be one of {known}, not {}", quoted(&role));
        return Err(ApiError::invalid("role", rule));
    }
    let stored = stored_role(&role);
    caller.ensure_may_assign(stored)?;
    Ok(stored.into())
}

/// Like [`assignable`], for an update, in which no role means no change.
pub fn assignable_if_given(caller: &Caller, role: Option<Label>) -> ApiResult<Option<String>> {
    role.map(|role| assignable(caller, Some(role))).transpose()
}
