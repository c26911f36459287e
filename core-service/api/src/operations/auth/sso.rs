//! Single sign-on with OpenID Connect. A browser calls these routes.

use grantry_api_macros::{Input, operation};
use url::Url;

use super::IssuedToken;
use crate::openapi::OperationDoc;
use crate::{Raw, Reply, quoted};

/// Starts a single sign-on login by redirecting the browser to the identity provider.
#[operation(GET "/auth/oidc/login", status = 303, describe = describe_provider_redirect)]
pub fn begin_sso_login(start: &SsoStart) -> Raw;

/// Completes a single sign-on login. This is the OAuth redirect URI.
#[operation(GET "/auth/oidc/callback", describe = describe_console_redirect)]
pub fn finish_sso_login(callback: &SsoCallback) -> Reply<IssuedToken>;

fn describe_provider_redirect(doc: &mut OperationDoc) {
    doc.response(303, "To the identity provider.", None);
}

fn describe_console_redirect(doc: &mut OperationDoc) {
    doc.response(303, "To the console, if the login began with `next`.", None);
}

text_value! {
    /// A path under `/console`.
    ConsolePath(1..=1024), check = check_console_path
}

fn check_console_path(path: String) -> Result<String, String> {
    // Resolved as a browser would, so that dot segments cannot leave the console.
    let resolved = Url::parse(&format!("http://localhost{path}"));
    let inside = |url: Url| url.path() == "/console" || url.path().starts_with("/console/");
    let plain = path.bytes().all(|byte| byte.is_ascii_graphic());
    match plain && path.starts_with("/console") && resolved.is_ok_and(inside) {
        true => Ok(path),
        false => Err(format!(
            "must be a path under /console, not {}",
            quoted(&path)
        )),
    }
}

text_value!(OAuthParameter(1..=8192));

#[derive(Clone, Default, Input)]
pub struct SsoStart {
    /// The path under /console to go to after the login.
    pub next: Option<ConsolePath>,
}

#[derive(Clone, Default, Input)]
pub struct SsoCallback {
    pub state: Option<OAuthParameter>,
    pub code: Option<OAuthParameter>,
    pub error: Option<OAuthParameter>,
    pub iss: Option<OAuthParameter>,
}
