//! A service principal's `allowed_assets`: patterns that limit the resources it may access.

use grantry_api::acl::Kinds;
use grantry_api::service_principals::{AssetPattern, MAX_ASSET_PATTERNS};

use crate::lists::edit_list;
use crate::wire::{ApiError, ApiResult};

const EVERYTHING: &str = "*";

#[derive(Clone, sqlx::Type)]
#[sqlx(transparent, no_pg_array)]
pub struct AllowedAssets(pub Vec<String>);

impl Default for AllowedAssets {
    fn default() -> Self {
        Self(vec![EVERYTHING.into()])
    }
}

impl From<Vec<AssetPattern>> for AllowedAssets {
    fn from(patterns: Vec<AssetPattern>) -> Self {
        Self(patterns.into_iter().map(|pattern| pattern.0).collect())
    }
}

impl AllowedAssets {
    /// Whether the patterns exclude any resource, which they do unless one of them is `*`.
    pub fn is_restricted(&self) -> bool {
        !self.0.iter().any(|pattern| pattern == EVERYTHING)
    }

    /// These patterns without `removed`, and then with `added`.
    pub fn edited(self, removed: Option<Self>, added: Option<Self>) -> ApiResult<Self> {
        const FIELD: &str = "allowed_assets";
        let [removed, added] = [removed, added].map(|list| list.map_or(Vec::new(), |list| list.0));
        let patterns = edit_list(FIELD, self.0, &removed, added)?;
        if patterns.len() > MAX_ASSET_PATTERNS {
            let rule = format!("must have at most {MAX_ASSET_PATTERNS} patterns");
            return Err(ApiError::invalid(FIELD, rule));
        }
        Ok(Self(patterns))
    }

    /// The patterns as SQL `like` patterns over `KIND/NAME`. `None` if they allow every resource.
    pub(super) fn like_patterns(&self) -> Option<Vec<String>> {
        let likes = self
            .0
            .iter()
            .filter_map(|pattern| to_like_patterns(pattern));
        self.is_restricted().then(|| likes.flatten().collect())
    }
}

fn to_like_patterns(pattern: &str) -> Option<Vec<String>> {
    let (kinds, name) = pattern.split_once('/')?;
    let like = |kind| {
        let literal = format!("{kind}/{name}").replace('\\', r"\\");
        let literal = literal.replace('%', r"\%").replace('_', r"\_");
        literal.replace('*', "%")
    };
    Some(Kinds::named(kinds)?.names().into_iter().map(like).collect())
}
