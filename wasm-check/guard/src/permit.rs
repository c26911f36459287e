use crate::ReplyFilter;

/// Leave to forward a request. Only the guard can make one.
#[derive(Debug)]
#[must_use]
#[non_exhaustive]
pub struct Permitted {
    pub edits: Edits,
    /// The path and query to forward, where that is not the request's own.
    pub path: Option<String>,
    /// If present, the upstream's reply must go through it.
    pub filter: Option<ReplyFilter>,
}

/// Changes to a message's headers: first remove, then set.
#[derive(Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Edits {
    pub remove: Vec<String>,
    pub set: Vec<(&'static str, String)>,
}
