//! The `strict_tool_names` setting.

use grantry_api::quoted;
use grantry_store::Session;

use crate::wire::{ApiError, ApiResult};

/// The tenant's naming rule for new tool patterns, on top of their syntax.
pub struct Naming {
    strict: bool,
}

impl Naming {
    pub async fn read(session: &mut Session) -> sqlx::Result<Self> {
        let strict = super::read_tenant(session).await?.strict_tool_names;
        Ok(Self { strict })
    }

    pub fn check(&self, field: &str, pattern: &str) -> ApiResult<()> {
        let letter = |c: char| c.is_ascii_lowercase() || c == '*';
        let inner = |c: char| letter(c) || c.is_ascii_digit() || matches!(c, '_' | '-');
        let is_word = |word: &str| word.starts_with(letter) && word.chars().all(inner);
        if !self.strict || pattern.split('.').all(is_word) {
            return Ok(());
        }
        let rule = format!(
            "{} is refused: under strict_tool_names, each dot-separated part must start with a-z \
             or *, and contain only a-z 0-9 _ - *",
            quoted(pattern)
        );
        Err(ApiError::invalid(field, rule))
    }
}
