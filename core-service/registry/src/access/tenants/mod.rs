//! Tenants, their signing keys, and the first start.

mod admin;

use std::path::Path;
use std::{fs, io};

use anyhow::{Context, bail, ensure};
use grantry_engine::Signer;
use grantry_store::data_dir::{DataDir, admin_token_path, write_secret};
use grantry_store::secrets::{SecretKey, new_token, random, token_hash, warn_if_weak};
use grantry_store::{Actor, Change, Db, Event, SettingError, TenantId, Touched};
use serde_json::json;
use sqlx::PgPool;
use uuid::Uuid;

pub use self::admin::TenantAdmin;

pub const FIRST_TENANT: TenantId = TenantId(Uuid::from_u128(1));
const ADMIN_TOKEN_PREFIX: &str = "gat_";

/// Generates a signing key, encrypted for storage.
pub fn new_signing_key(key: &SecretKey, tenant: TenantId) -> anyhow::Result<Vec<u8>> {
    key.seal(tenant.0.as_bytes(), &random::<32>()?)
}

pub fn signer(key: &SecretKey, tenant: TenantId, sealed: &[u8]) -> anyhow::Result<Signer> {
    let seed = key
        .open(tenant.0.as_bytes(), sealed)
        .and_then(|seed| <[u8; 32]>::try_from(seed).ok())
        .with_context(|| format!("cannot decrypt the signing key of tenant {}", tenant.0))?;
    Ok(Signer::new(tenant.0, &seed))
}

/// Loads or generates the secret key, and creates the first tenant on a new database.
pub async fn prepare(
    pool: &PgPool,
    data_dir: &DataDir,
    configured: Option<String>,
) -> anyhow::Result<SecretKey> {
    let is_new = sealed_keys(pool).await?.is_empty();
    let key = load_secret_key(pool, data_dir.path(), configured.clone(), is_new).await?;
    if !is_new || create_first_tenant(pool, &key, &admin_token_path(data_dir.path())).await? {
        return Ok(key);
    }
    // Another replica created the first tenant meanwhile, perhaps with a different key.
    load_secret_key(pool, data_dir.path(), configured, false).await
}

/// Loads the secret key, and checks that it decrypts every tenant's signing key.
async fn load_secret_key(
    pool: &PgPool,
    data_dir: &Path,
    configured: Option<String>,
    may_generate: bool,
) -> anyhow::Result<SecretKey> {
    const WRONG_KEY: &str =
        "is not the key that this database was created with; set SECRET_KEY to that key";
    let key_file = data_dir.join("secret-key");
    let (text, source) = match configured {
        Some(text) => (text, "SECRET_KEY".to_owned()),
        None => (
            read_key_file(&key_file, may_generate)?,
            format!("the key in {}", key_file.display()),
        ),
    };
    let text = text.trim();
    let invalid = |rule| SettingError::new("SECRET_KEY", format!("{source} {rule}"));
    ensure!(
        !text.is_empty(),
        invalid("is empty; generate a key with `openssl rand -base64 32`")
    );
    warn_if_weak(&source, text);
    let key = SecretKey::derive(text);
    for (tenant, sealed) in sealed_keys(pool).await? {
        signer(&key, tenant, &sealed).with_context(|| invalid(WRONG_KEY))?;
    }
    Ok(key)
}

async fn sealed_keys(pool: &PgPool) -> sqlx::Result<Vec<(TenantId, Vec<u8>)>> {
    sqlx::query_as("select id, sealed_signing_key from tenants")
        .fetch_all(pool)
        .await
}

fn read_key_file(file: &Path, may_generate: bool) -> anyhow::Result<String> {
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
            "SECRET_KEY is unset and {} is missing; \
             set SECRET_KEY to the key that the database was created with",
            file.display()
        ),
    }
}

/// Creates the first tenant and its admin token. Returns false if the tenant exists.
async fn create_first_tenant(
    pool: &PgPool,
    key: &SecretKey,
    token_file: &Path,
) -> anyhow::Result<bool> {
    let actor = Actor::new("system", None);
    let Some(change) = begin_creation(pool, key, FIRST_TENANT, "default", actor).await? else {
        return Ok(false);
    };
    let token = new_admin_token()?;
    // Written before the commit, so that a crash cannot leave a tenant whose token is lost.
    write_secret(token_file, &token)?;
    issue_admin_token(change, &token).await?;
    tracing::info!(
        "created the first tenant; its admin token is in {}",
        token_file.display()
    );
    Ok(true)
}

/// Begins the change that creates a tenant and its signing key. `None` if the id or name is taken.
async fn begin_creation(
    pool: &PgPool,
    key: &SecretKey,
    tenant: TenantId,
    name: &str,
    actor: Actor,
) -> anyhow::Result<Option<Change>> {
    let sealed = new_signing_key(key, tenant)?;
    let db = Db::new(pool.clone(), tenant);
    let mut change = db.create_tenant(actor, key.audit, name, &sealed).await?;
    if let Some(change) = &mut change {
        let created = Event::new("tenant_created", "tenant", tenant.0, Touched::Tenant);
        change.record(created.after(&json!({ "name": name })));
    }
    Ok(change)
}

fn new_admin_token() -> anyhow::Result<String> {
    new_token(ADMIN_TOKEN_PREFIX)
}

async fn issue_admin_token(mut change: Change, token: &str) -> anyhow::Result<()> {
    let (id,) = change
        .sql(
            "insert into api_tokens (tenant_id, name, role, hash)
             values ($1, 'admin', 'admin', $2) returning id",
        )
        .bind(token_hash(token))
        .one()
        .await?;
    let issued = Event::new("token_issued", "api_token", id, Touched::Nothing)
        .after(&json!({ "name": "admin", "role": "admin" }));
    change.commit(issued).await?;
    Ok(())
}
