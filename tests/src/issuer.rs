//! An identity provider for agents: a JWKS in a file, and tokens signed with EdDSA.

use std::fs;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use chrono::Utc;
use ed25519_dalek::{Signer, SigningKey};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

pub struct Issuer {
    /// The path of the JWKS file.
    pub jwks: String,
    key: SigningKey,
    _file: NamedTempFile,
}

impl Issuer {
    pub const ISSUER: &str = "https://issuer.test";
    pub const AUDIENCE: &str = "tools";

    /// Every issuer gets a different key, with the same `kid`.
    #[allow(clippy::new_without_default, reason = "no two are alike")]
    pub fn new() -> Self {
        let file = NamedTempFile::new().unwrap();
        let jwks = file.path().to_str().unwrap().to_owned();
        let key = SigningKey::from_bytes(blake3::hash(jwks.as_bytes()).as_bytes());
        let x = URL_SAFE_NO_PAD.encode(key.verifying_key());
        let public = json!({ "kty": "OKP", "crv": "Ed25519", "alg": "EdDSA", "kid": "1", "x": x });
        fs::write(&file, json!({ "keys": [public] }).to_string()).unwrap();
        Self {
            jwks,
            key,
            _file: file,
        }
    }

    /// The edge flags that trust this issuer, with its keys at `jwks`.
    pub fn flags(jwks: &str) -> Vec<&str> {
        let identity = ["--identity", "jwt", "--jwks", jwks];
        let claims = [
            "--jwt-issuer",
            Self::ISSUER,
            "--jwt-audience",
            Self::AUDIENCE,
        ];
        [identity, claims].concat()
    }

    /// Signs a JWT with a valid `iss`, `aud` and `exp`, overridden by `claims`. A null removes a
    /// claim.
    pub fn token(&self, claims: Value) -> String {
        let expiry = Utc::now().timestamp() + 3600;
        let mut all = json!({ "iss": Self::ISSUER, "aud": Self::AUDIENCE, "exp": expiry });
        let fields = all.as_object_mut().unwrap();
        fields.extend(claims.as_object().unwrap().clone());
        fields.retain(|_, value| !value.is_null());
        let parts = [json!({ "alg": "EdDSA", "kid": "1", "typ": "JWT" }), all];
        let signed = parts
            .map(|part| URL_SAFE_NO_PAD.encode(part.to_string()))
            .join(".");
        let signature = self.key.sign(signed.as_bytes()).to_bytes();
        format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signature))
    }
}
