//! The ETags of a list's items.

use grantry_api_macros::Input;
use serde::Deserialize;

/// The query parameter that asks a list for its items' ETags.
#[derive(Input)]
pub struct WithEtags {
    /// Give each item an `etag` field, to send in If-Match.
    #[input(default)]
    pub etags: bool,
}

/// An item of a list that was read with `?etags=true`.
#[derive(Clone, Debug, Deserialize)]
pub struct Tagged<T> {
    #[serde(flatten)]
    pub item: T,
    /// `None` from a 0.1.0 core.
    pub etag: Option<String>,
}
