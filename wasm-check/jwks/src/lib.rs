//! An issuer's public keys, read from a JSON Web Key Set.

use std::time::Instant;

use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, Header};
use serde::Deserialize;
use serde_json::Value;

/// A JWKS document, with its keys not yet parsed.
#[derive(Deserialize)]
pub struct Document {
    keys: Vec<Value>,
}

pub struct KeySet {
    keys: Vec<Key>,
    pub fetched: Instant,
}

struct Key {
    id: Option<String>,
    algorithm: Option<Algorithm>,
    decoding: DecodingKey,
}

impl KeySet {
    /// Parses a JWKS, skipping the keys that cannot be used, since a set may hold any kind.
    pub fn new(document: Document) -> Self {
        Self {
            keys: document.keys.into_iter().filter_map(Key::read).collect(),
            fetched: Instant::now(),
        }
    }

    /// Whether a token's `kid` can name any of its keys.
    pub fn has_key_ids(&self) -> bool {
        self.keys.iter().any(|key| key.id.is_some())
    }

    /// The keys that could have signed a token with this header.
    pub fn candidates(&self, header: &Header) -> impl Iterator<Item = &DecodingKey> {
        let fits = |key: &&Key| {
            (header.kid.is_none() || header.kid == key.id)
                && key.algorithm.is_none_or(|only| only == header.alg)
                && key.decoding.family().algorithms().contains(&header.alg)
        };
        self.keys.iter().filter(fits).map(|key| &key.decoding)
    }
}

impl Key {
    fn read(json: Value) -> Option<Self> {
        let algorithm = json.get("alg").cloned().map(serde_json::from_value);
        let jwk: Jwk = serde_json::from_value(json).ok()?;
        let decoding = DecodingKey::from_jwk(&jwk).ok()?;
        let purpose = jwk.common.public_key_use;
        let signs = matches!(purpose, None | Some(PublicKeyUse::Signature));
        // Skip HMAC keys: anyone who can read a published secret can sign with it.
        (signs && decoding.family() != AlgorithmFamily::Hmac).then_some(Self {
            id: jwk.common.key_id,
            algorithm: algorithm.transpose().ok()?,
            decoding,
        })
    }
}
