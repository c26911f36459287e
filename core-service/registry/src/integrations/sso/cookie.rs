//! Login cookies. A login in progress is kept in an encrypted one, so any replica can finish it.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use chrono::Utc;
use grantry_store::secrets::SecretKey;
use http::HeaderMap;
use http::header::COOKIE;
use serde::{Deserialize, Serialize};

use super::provider::{Challenge, Provider};

const PURPOSE: &[u8] = b"oidc login";
const LIFETIME_SECONDS: i64 = 600;

#[derive(Serialize, Deserialize)]
pub struct PendingLogin {
    pub challenge: Challenge,
    /// The console page to redirect to after the login.
    pub next: Option<String>,
    // A replica of an older release may have set the cookie, under this name.
    #[serde(rename = "begun")]
    pub started_at: i64,
}

pub struct Cookies {
    login: &'static str,
    flags: &'static str,
}

impl Cookies {
    pub fn of(provider: &Provider) -> Self {
        let (login, flags) = match provider.redirect_url.scheme() {
            // The `__Host-` prefix keeps a sibling domain from setting this cookie.
            "https" => ("__Host-grantry_login", "HttpOnly; SameSite=Lax; Secure"),
            _ => ("grantry_login", "HttpOnly; SameSite=Lax"),
        };
        Self { login, flags }
    }

    pub fn start_login(&self, key: &SecretKey, pending: &PendingLogin) -> anyhow::Result<String> {
        let sealed = key.seal(PURPOSE, &serde_json::to_vec(pending)?)?;
        Ok(self.login_cookie(&BASE64_URL_SAFE_NO_PAD.encode(sealed), LIFETIME_SECONDS))
    }

    pub fn read_login(&self, key: &SecretKey, headers: &HeaderMap) -> Option<PendingLogin> {
        let lines = headers.get_all(COOKIE).iter();
        let mut cookies = lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
        let start = format!("{}=", self.login);
        let value =
            cookies.find_map(|cookie| cookie.trim_ascii().strip_prefix(start.as_bytes()))?;
        let json = key.open(PURPOSE, &BASE64_URL_SAFE_NO_PAD.decode(value).ok()?)?;
        let pending: PendingLogin = serde_json::from_slice(&json).ok()?;
        (Utc::now().timestamp() - pending.started_at < LIFETIME_SECONDS).then_some(pending)
    }

    pub fn clear_login(&self) -> String {
        self.login_cookie("", 0)
    }

    pub fn session(&self, access_token: &str) -> String {
        format!(
            "grantry_session={access_token}; Path=/console; {}",
            self.flags
        )
    }

    fn login_cookie(&self, value: &str, seconds: i64) -> String {
        let Self { login, flags } = self;
        format!("{login}={value}; Path=/; Max-Age={seconds}; {flags}")
    }
}
