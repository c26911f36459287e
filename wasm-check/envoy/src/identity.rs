//! What Envoy has verified about the caller: a JWT's claims, or a client certificate.

use grantry_engine::Timestamp;
use grantry_guard::{Config, Identity};
use proxy_wasm::hostcalls;

/// Where `jwt_authn` must put the verified payload: its `payload_in_metadata`.
const JWT_PAYLOAD: [&str; 4] = [
    "metadata",
    "filter_metadata",
    "envoy.filters.http.jwt_authn",
    "grantry",
];

/// The claim that names the agent, or the certificate's URI SAN.
pub fn subject(config: &Config) -> Option<String> {
    text(match config.identity {
        Identity::Jwt => claim(&config.jwt_claim),
        Identity::Mtls => property(vec!["connection", "uri_san_peer_certificate"]),
        Identity::Key | Identity::Header => None,
    })
}

/// The token's `sub`, if another claim names the agent.
pub fn caller_subject(config: &Config) -> Option<String> {
    (config.identity == Identity::Jwt && config.jwt_claim != "sub").then(|| text(claim("sub")))?
}

/// Whether the token's `exp` has passed. Envoy checked it only when the request arrived.
pub fn has_expired(config: &Config, now: Timestamp) -> bool {
    let exp = (config.identity == Identity::Jwt).then(|| claim("exp")?.try_into().ok());
    (exp.flatten()).is_some_and(|double| f64::from_le_bytes(double) * 1000.0 <= now.0 as f64)
}

fn claim(name: &str) -> Option<Vec<u8>> {
    property([&JWT_PAYLOAD[..], &[name]].concat())
}

/// The SDK's `get_property` method would panic on a claim that Envoy cannot serialise.
fn property(path: Vec<&str>) -> Option<Vec<u8>> {
    hostcalls::get_property(path).ok()?
}

fn text(value: Option<Vec<u8>>) -> Option<String> {
    // A claim that is not a string arrives in a binary form.
    (String::from_utf8(value?).ok()).filter(|t| !t.is_empty() && !t.contains(char::is_control))
}
