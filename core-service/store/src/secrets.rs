//! Generates secrets, hashes those that are only compared, and encrypts those that are read back.

use anyhow::{Context, anyhow};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit, Payload};

const NONCE_LEN: usize = 24;
const STRONG_SECRET_LEN: usize = 32;

pub fn warn_if_weak(source: &str, secret: &str) {
    if secret.len() < STRONG_SECRET_LEN {
        tracing::warn!("{source} is under {STRONG_SECRET_LEN} characters and could be guessed");
    }
}

pub fn random<const N: usize>() -> anyhow::Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| anyhow!("cannot get random bytes: {error}"))?;
    Ok(bytes)
}

pub fn new_token(prefix: &str) -> anyhow::Result<String> {
    Ok(format!(
        "{prefix}{}",
        BASE64_URL_SAFE_NO_PAD.encode(random::<32>()?)
    ))
}

/// The start of a key, which may be shown to tell keys apart.
pub fn display_prefix(key: &str) -> &str {
    key.get(..12).unwrap_or_default()
}

/// Tokens hold 256 random bits, so a fast hash is enough.
pub fn token_hash(token: &str) -> [u8; 32] {
    blake3::derive_key("grantry token hash v1", token.as_bytes())
}

/// The MAC key for audit events. It is never stored in the database.
#[derive(Clone, Copy)]
pub struct AuditKey([u8; 32]);

impl AuditKey {
    pub fn seal(&self, parts: &[&[u8]]) -> Vec<u8> {
        let mut hasher = blake3::Hasher::new_keyed(&self.0);
        for part in parts {
            hasher
                .update(&(part.len() as u64).to_le_bytes())
                .update(part);
        }
        hasher.finalize().as_bytes().to_vec()
    }
}

/// The keys derived from `SECRET_KEY`.
pub struct SecretKey {
    cipher: XChaCha20Poly1305,
    pub audit: AuditKey,
}

impl SecretKey {
    pub fn derive(text: &str) -> Self {
        let key = blake3::derive_key("grantry secret key v1", text.as_bytes());
        Self {
            cipher: XChaCha20Poly1305::new(&key.into()),
            audit: AuditKey(blake3::derive_key("grantry audit key v1", text.as_bytes())),
        }
    }

    /// Encrypts a secret. `associated_data` names the row that stores it, so that the ciphertext is
    /// useless in another.
    pub fn seal(&self, associated_data: &[u8], secret: &[u8]) -> anyhow::Result<Vec<u8>> {
        let nonce = random::<NONCE_LEN>()?;
        let sealed = self.cipher.encrypt(
            &nonce.into(),
            Payload {
                msg: secret,
                aad: associated_data,
            },
        );
        Ok([
            nonce.as_slice(),
            &sealed.ok().context("cannot encrypt a secret")?,
        ]
        .concat())
    }

    pub fn open(&self, associated_data: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
        let (nonce, msg) = sealed.split_first_chunk::<NONCE_LEN>()?;
        self.cipher
            .decrypt(
                &(*nonce).into(),
                Payload {
                    msg,
                    aad: associated_data,
                },
            )
            .ok()
    }
}
