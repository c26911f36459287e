//! The session cookie, and the flash message cookie that carries a notice to the next page.

use http::header::{COOKIE, SET_COOKIE};
use http::{HeaderMap, HeaderValue};
use percent_encoding::percent_decode_str;

use crate::display::url_encoded;
use crate::notice::Notice;

/// The session cookie's name. Single sign-on sets the same cookie.
const SESSION: &str = "grantry_session";
const NOTICE: &str = "grantry_notice";
/// Browsers drop a cookie of over 4 KiB.
const MAX_NOTICE_CHARACTERS: usize = 300;

pub fn session(request: &HeaderMap) -> Option<String> {
    read(request, SESSION)
}

pub fn start_session(response: &mut HeaderMap, token: &str, seconds: i64, over_tls: bool) {
    let secure = if over_tls { "; Secure" } else { "" };
    set(response, SESSION, token, seconds, secure);
}

pub fn end_session(response: &mut HeaderMap) {
    set(response, SESSION, "", 0, "");
}

pub fn notice(request: &HeaderMap) -> Option<Notice> {
    let value = read(request, NOTICE)?;
    let (is_warning, text) = match value.split_once(':') {
        Some(("warn", text)) => (true, text),
        Some(("info", text)) => (false, text),
        // An older replica writes no level.
        _ => (false, value.as_str()),
    };
    let text = text.into();
    Some(Notice { text, is_warning })
}

/// Sets the flash message cookie to `LEVEL:TEXT`.
pub fn set_notice(response: &mut HeaderMap, notice: &Notice) {
    let level = if notice.is_warning { "warn" } else { "info" };
    let text: String = notice.text.chars().take(MAX_NOTICE_CHARACTERS).collect();
    set(response, NOTICE, &format!("{level}:{text}"), 60, "");
}

pub fn clear_notice(response: &mut HeaderMap) {
    set(response, NOTICE, "", 0, "");
}

fn read(request: &HeaderMap, name: &str) -> Option<String> {
    let lines = request
        .get_all(COOKIE)
        .iter()
        .filter_map(|line| line.to_str().ok());
    let mut pairs = lines
        .flat_map(|line| line.split(';'))
        .filter_map(|pair| pair.trim().split_once('='));
    let (_, value) = pairs.find(|(key, value)| *key == name && !value.is_empty())?;
    Some(percent_decode_str(value).decode_utf8_lossy().into_owned())
}

fn set(response: &mut HeaderMap, name: &str, value: &str, seconds: i64, attributes: &str) {
    let value = url_encoded(value);
    let line = format!(
        "{name}={value}; Path=/console; Max-Age={seconds}; HttpOnly; SameSite=Lax{attributes}"
    );
    if let Ok(line) = HeaderValue::try_from(line) {
        response.append(SET_COOKIE, line);
    }
}
