use crate::ReplyFilter;

/// Proof that the guard allowed this request. Only the guard can make one.
#[derive(Debug)]
#[must_use]
#[non_exhaustive]
pub struct Permitted {
    pub edits: Edits,
    /// The path and query to forward, if they differ from the request's.
    pub path: Option<String>,
    /// The filter that the upstream's reply must go through, if any.
    pub filter: Option<ReplyFilter>,
}

impl Permitted {
    /// Whether `made` includes every edit that the request needs, and its path is unchanged.
    pub fn needs_only(&self, made: &Edits) -> bool {
        self.path.is_none()
            && self
                .edits
                .remove
                .iter()
                .all(|name| made.remove.contains(name))
            && self
                .edits
                .set
                .iter()
                .all(|header| made.set.contains(header))
    }
}

/// Changes to a message's headers: first remove, then set.
#[derive(Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Edits {
    pub remove: Vec<String>,
    pub set: Vec<(&'static str, String)>,
}
