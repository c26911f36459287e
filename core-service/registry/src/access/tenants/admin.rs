//! Tenant administration directly in the database, which no API credential may perform.

use std::path::Path;

use anyhow::{Context, anyhow, bail};
use grantry_api::auth::Password;
use grantry_api::input::Field;
use grantry_api::users::{Email, User};
use grantry_api::{Name, quoted};
use grantry_store::private_postgres::PostgresHandle;
use grantry_store::secrets::SecretKey;
use grantry_store::{Actor, Change, Db, Event, PoolKind, Pools, TenantId, Touched, WriteMode};
use serde::Serialize;
use sqlx::PgPool;
use uuid::Uuid;

use super::{begin_creation, issue_admin_token, load_secret_key, new_admin_token};
use crate::access::{login, people};

/// A tenant and its new admin token, which is shown only once.
#[derive(Serialize)]
pub struct TenantAccess {
    pub id: Uuid,
    pub name: String,
    pub admin_token: String,
}

#[derive(Serialize)]
pub struct TenantEpoch {
    pub id: Uuid,
    pub name: String,
    pub epoch: i64,
}

pub struct TenantAdmin {
    pools: Pools,
    key: SecretKey,
    _private: Option<PostgresHandle>,
}

impl TenantAdmin {
    /// Finds the database and the secret key as the service does.
    pub async fn open(
        data_dir: &Path,
        database_url: Option<String>,
        secret_key: Option<String>,
    ) -> anyhow::Result<Self> {
        let (options, private) = match database_url {
            Some(url) => (grantry_store::parse_url(&url)?, None),
            None => {
                let private = PostgresHandle::begin(data_dir)?;
                (private.connect_options(), Some(private))
            }
        };
        let pools = grantry_store::open(options).await?;
        let key =
            load_secret_key(pools.get(PoolKind::General), data_dir, secret_key, false).await?;
        Ok(Self {
            pools,
            key,
            _private: private,
        })
    }

    pub async fn create(&self, name: &str, id: Option<Uuid>) -> anyhow::Result<TenantAccess> {
        let refuse = |rule| anyhow!("the name {} is refused: it {rule}", quoted(name));
        Name::parse(name.into()).map_err(refuse)?;
        let id = id.unwrap_or_else(Uuid::new_v4);
        let Some(change) =
            begin_creation(self.pool(), &self.key, TenantId(id), name, actor()).await?
        else {
            bail!(
                "a tenant with the name {} or the id {id} already exists; choose another",
                quoted(name)
            );
        };
        let admin_token = new_admin_token()?;
        issue_admin_token(change, &admin_token).await?;
        Ok(TenantAccess {
            id,
            name: name.into(),
            admin_token,
        })
    }

    /// Revokes the admin token of the tenant with this id or name, and issues another.
    pub async fn replace_token(&self, tenant: &str) -> anyhow::Result<TenantAccess> {
        let (id, name, mut change) = self.change(tenant).await?;
        let old_tokens: Vec<(Uuid, serde_json::Value)> = change
            .sql(
                "delete from api_tokens where tenant_id = $1 and name = 'admin'
                 returning id, json_build_object('name', name, 'role', role)",
            )
            .all()
            .await?;
        for (token, state) in old_tokens {
            let revoked = Event::new("token_revoked", "api_token", token, Touched::Nothing);
            change.record(revoked.before(&state));
        }
        let admin_token = new_admin_token()?;
        issue_admin_token(change, &admin_token).await?;
        Ok(TenantAccess {
            id,
            name,
            admin_token,
        })
    }

    /// Makes the user with this email an admin with this password, creating them if need be.
    pub async fn make_admin(
        &self,
        tenant: &str,
        email: &str,
        password: &str,
    ) -> anyhow::Result<User> {
        let email = Email::parse(email.into()).map_err(|rule| anyhow!("the email {rule}"))?;
        let password =
            Password::parse(password.into()).map_err(|rule| anyhow!("the password {rule}"))?;
        let hash = login::hash_password(password).await?;
        let (_, _, change) = self.change(tenant).await?;
        Ok(people::make_admin(change, email, hash).await?)
    }

    /// Starts a new epoch, so that edges can abandon a revision history that the database has lost.
    pub async fn new_epoch(&self, tenant: &str) -> anyhow::Result<TenantEpoch> {
        let (id, name, mut change) = self.change(tenant).await?;
        let epoch = change.start_epoch().await?;
        let started = TenantEpoch { id, name, epoch };
        let event = Event::new("epoch_started", "tenant", id, Touched::Tenant);
        change.commit(event.after(&started)).await?;
        Ok(started)
    }

    pub async fn names(&self) -> anyhow::Result<Vec<String>> {
        let query = sqlx::query_scalar("select name from tenants order by name");
        Ok(query.fetch_all(self.pool()).await?)
    }

    fn pool(&self) -> &PgPool {
        self.pools.get(PoolKind::General)
    }

    /// Finds a tenant by id or name and begins a change to it. The change is urgent, since each of
    /// these commands is a way to regain control.
    async fn change(&self, tenant: &str) -> anyhow::Result<(Uuid, String, Change)> {
        let (id, name) = sqlx::query_as("select id, name from tenants where id = $1 or name = $2")
            .bind(Uuid::try_parse(tenant).ok())
            .bind(tenant)
            .fetch_optional(self.pool())
            .await?
            .with_context(|| format!("no tenant has the id or name {}", quoted(tenant)))?;
        let db = Db::new(self.pools.clone(), TenantId(id));
        Ok((
            id,
            name,
            db.change_as(WriteMode::Urgent, actor(), self.key.audit)
                .await?,
        ))
    }
}

fn actor() -> Actor {
    Actor::new("command-line", None)
}
