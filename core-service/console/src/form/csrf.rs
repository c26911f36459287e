//! Protection against cross-site request forgery and open redirects.

use http::header::{HOST, ORIGIN};
use http::{HeaderMap, StatusCode, Uri};

use super::Fields;
use crate::ROOT;
use crate::error::{PageError, PageResult};

/// Requires a same-origin request, by `Sec-Fetch-Site` or `Origin`, which a page cannot forge.
pub fn check_origin(headers: &HeaderMap) -> PageResult<()> {
    let text = |name| headers.get(name).and_then(|value| value.to_str().ok());
    forbid_unless(match (text("sec-fetch-site"), text(ORIGIN.as_str())) {
        (Some(site), _) => site == "same-origin",
        (None, Some(origin)) => {
            origin.split_once("://").map(|(_, host)| host) == text(HOST.as_str())
        }
        (None, None) => true,
    })
}

/// Requires the session's CSRF token. `blake3::Hash` compares in constant time.
pub fn check_token(fields: &Fields, csrf_token: blake3::Hash) -> PageResult<()> {
    forbid_unless(fields.text("_proof").parse().ok() == Some(csrf_token))
}

fn forbid_unless(is_genuine: bool) -> PageResult<()> {
    let advice = "That form is not from a page of this session. Reload the page, and try again.";
    match is_genuine {
        true => Ok(()),
        false => Err(PageError::new(StatusCode::FORBIDDEN, advice)),
    }
}

/// The console page that `text` names, or else the console's home page.
pub fn safe_redirect_target(text: &str) -> Uri {
    let rest = text.strip_prefix(ROOT);
    let is_console = rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '?']));
    // A browser resolves `..`, however its dots and slashes are encoded.
    let path = text.split(['?', '#']).next().unwrap_or_default();
    let path = path.to_ascii_lowercase().replace("%2e", ".");
    let has_traversal = path.split(['/', '\\']).any(|segment| segment == "..");
    let page = text.parse().ok().filter(|_| is_console && !has_traversal);
    page.unwrap_or_else(|| Uri::from_static(ROOT))
}
