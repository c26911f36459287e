//! Passwords, which are kept as Argon2id hashes.

use anyhow::{Context, anyhow};
use argon2::Argon2;
use argon2::password_hash::{PasswordHasher, PasswordVerifier, phc};
use grantry_api::auth::{Password, SubmittedPassword};
use tokio::sync::Semaphore;

/// Limits concurrent hashing. Each hash takes 19 MiB and a CPU core, so a flood of logins queues.
static HASHING: Semaphore = Semaphore::const_new(2);

#[derive(Clone, sqlx::Type)]
#[sqlx(transparent, no_pg_array)]
pub struct PasswordHash(String);

pub async fn hash_password(password: Password) -> anyhow::Result<PasswordHash> {
    let hash =
        run_with_permit(move || Argon2::default().hash_password(password.0.as_bytes())).await?;
    let hash = hash.map_err(|error| anyhow!("cannot hash a password: {error}"))?;
    Ok(PasswordHash(hash.to_string()))
}

pub async fn hash_if_any(password: Option<Password>) -> anyhow::Result<Option<PasswordHash>> {
    match password {
        Some(password) => hash_password(password).await.map(Some),
        None => Ok(None),
    }
}

/// Verifies the password. It takes as long without a hash, so timing cannot reveal which
/// accounts exist.
pub async fn verify(
    password: SubmittedPassword,
    hash: Option<PasswordHash>,
) -> anyhow::Result<bool> {
    let Some(PasswordHash(hash)) = hash else {
        return hash_password(Password(password.0)).await.map(|_| false);
    };
    let hash = phc::PasswordHash::new(&hash).ok();
    let hash = hash.context("a stored password hash is corrupt")?;
    let check = move || Argon2::default().verify_password(password.0.as_bytes(), &hash);
    Ok(run_with_permit(check).await?.is_ok())
}

/// Runs `work` on a blocking thread, once a [`HASHING`] permit is free.
async fn run_with_permit<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> anyhow::Result<T> {
    let permit = HASHING.acquire().await?;
    // The permit moves into the task, which keeps running if the client disconnects.
    let (outcome, _) = tokio::task::spawn_blocking(move || (work(), permit)).await?;
    Ok(outcome)
}
