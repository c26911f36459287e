//! Tenants, their signing keys, and the first start.

use std::path::Path;
use std::{fs, io};

use anyhow::{Context, bail, ensure};
use grantry_engine::Signer;
use serde_json::json;
use sqlx::PgPool;
use uuid::Uuid;

use crate::data_dir::{DataDir, admin_token_path, write_secret};
use crate::secrets::{SecretKey, new_token, random, token_hash};
use crate::store::{Actor, Db, Event, TenantId, Touched};

const FIRST_TENANT: TenantId = TenantId(Uuid::from_u128(1));
const ADMIN_TOKEN_PREFIX: &str = "gat_";
const STRONG_SECRET_LEN: usize = 32;

pub fn signer(key: &SecretKey, tenant: TenantId, sealed: &[u8]) -> anyhow::Result<Signer> {
    let seed = key
        .open(tenant.0.as_bytes(), sealed)
        .and_then(|seed| <[u8; 32]>::try_from(seed).ok())
        .with_context(|| format!("cannot decrypt the signing key of tenant {}", tenant.0))?;
    Ok(Signer::new(tenant.0, &seed))
}

/// Settles the secret key, creates the first tenant on a new database, and proves that the key
/// opens every tenant's signing key.
pub async fn prepare(
    pool: &PgPool,
    data_dir: &DataDir,
    configured: Option<String>,
) -> anyhow::Result<SecretKey> {
    let is_new = sealed_keys(pool).await?.is_empty();
    let key_file = data_dir.path().join("secret-key");
    let (text, source) = match configured {
        Some(text) => (text, "SECRET_KEY".to_owned()),
        None => (
            stored_secret(&key_file, is_new)?,
            format!("the key in {}", key_file.display()),
        ),
    };
    let text = text.trim();
    ensure!(
        !text.is_empty(),
        "{source} is empty; make one with `openssl rand -base64 32`"
    );
    if text.len() < STRONG_SECRET_LEN {
        tracing::warn!("{source} is under {STRONG_SECRET_LEN} characters and could be guessed");
    }
    let key = SecretKey::derive(text);
    if is_new {
        create_first(pool, &key, &admin_token_path(data_dir.path())).await?;
    }
    for (tenant, sealed) in sealed_keys(pool).await? {
        signer(&key, tenant, &sealed).with_context(|| {
            format!(
                "{source} is not the key that this database was created with; \
                 set SECRET_KEY to that key"
            )
        })?;
    }
    Ok(key)
}

async fn sealed_keys(pool: &PgPool) -> sqlx::Result<Vec<(TenantId, Vec<u8>)>> {
    sqlx::query_as("select id, sealed_signing_key from tenants")
        .fetch_all(pool)
        .await
}

fn stored_secret(file: &Path, may_generate: bool) -> anyhow::Result<String> {
    match fs::read_to_string(file) {
        Ok(text) => Ok(text),
        Err(error) if error.kind() != io::ErrorKind::NotFound => {
            Err(error).with_context(|| format!("cannot read {}", file.display()))
        }
        Err(_) if may_generate => {
            let text = new_token("")?;
            write_secret(file, &text)?;
            Ok(text)
        }
        Err(_) => bail!(
            "this database holds encrypted secrets, but SECRET_KEY is unset and {} is missing; \
             set SECRET_KEY to the key that the database was created with",
            file.display()
        ),
    }
}

async fn create_first(pool: &PgPool, key: &SecretKey, token_file: &Path) -> anyhow::Result<()> {
    let sealed = key.seal(FIRST_TENANT.0.as_bytes(), &random::<32>()?)?;
    let actor = Actor {
        name: "system".into(),
        ip: None,
    };
    let db = Db::new(pool.clone(), FIRST_TENANT);
    let Some(mut change) = db.found_tenant(actor, "default", &sealed).await? else {
        // Another replica got there first, and holds the admin token.
        return Ok(());
    };
    let token = new_token(ADMIN_TOKEN_PREFIX)?;
    let (token_id,) = change
        .sql(
            "insert into api_tokens (tenant_id, name, role, hash)
             values ($1, 'admin', 'admin', $2) returning id",
        )
        .bind(token_hash(&token))
        .one::<(Uuid,)>()
        .await?;
    // Before the commit: a crash between the two must not leave a tenant that nobody can enter.
    write_secret(token_file, &token)?;
    let tenant = Event::new(
        "tenant_created",
        "tenant",
        FIRST_TENANT.0,
        Touched::Switches,
    );
    change.record(tenant.after(&json!({ "name": "default" })));
    let issued = Event::new("token_issued", "api_token", token_id, Touched::Nothing);
    change
        .commit(issued.after(&json!({ "name": "admin", "role": "admin" })))
        .await?;
    tracing::info!(
        "created the first tenant; its admin token is in {}",
        token_file.display()
    );
    Ok(())
}
