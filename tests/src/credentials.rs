//! Callers other than the first tenant's admin.

use std::process::Command;

use jsonwebtoken::{EncodingKey, Header};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{Api, Core, grantry};

pub const FIRST_TENANT: &str = "00000000-0000-0000-0000-000000000001";
/// Every [`Core`] has this and [`INTERNAL_SECRET`] in its environment.
pub const JWT_SECRET_KEY: &str = "the-key-that-signs-the-jwts-of-every-test";
pub const INTERNAL_SECRET: &str = "the-secret-of-the-gateway-in-every-test";

/// The claims that a JWT for the first tenant needs, overridden by `extra`.
pub fn claims(extra: Value) -> Value {
    let exp = jsonwebtoken::get_current_timestamp() + 3600;
    let mut claims = json!({ "sub": "alice", "exp": exp, "tenant_id": FIRST_TENANT });
    for (name, value) in extra.as_object().unwrap() {
        claims[name] = value.clone();
    }
    claims
}

/// An HS256 JWT under [`JWT_SECRET_KEY`].
pub fn jwt(claims: &Value) -> String {
    let key = EncodingKey::from_secret(JWT_SECRET_KEY.as_bytes()).unwrap();
    jsonwebtoken::encode(&Header::default(), claims, &key).unwrap()
}

impl Core {
    /// A caller of the first tenant whose JWT has these claims.
    pub fn with_jwt_claims(&self, extra: Value) -> Api {
        self.with_token(&jwt(&claims(extra)))
    }

    /// A user of the first tenant who holds this role.
    pub fn as_role(&self, role: &str) -> Api {
        self.with_jwt_claims(json!({ "role": role }))
    }

    /// The admin of a new tenant.
    pub fn other_tenant(&self) -> Api {
        let created = self.tenant(&["create", &format!("tenant-{}", Uuid::new_v4())]);
        self.with_token(created["admin_token"].as_str().unwrap())
    }

    /// `grantry tenant`, pointed at this core's database.
    pub fn tenant_command(&self, args: &[&str]) -> Command {
        let mut command = grantry();
        command.arg("tenant").args(args);
        command.arg("--data-dir").arg(self.data_dir());
        command.envs(self.env.iter().cloned());
        command
    }

    /// What a successful `grantry tenant ... --json` prints.
    pub fn tenant(&self, args: &[&str]) -> Value {
        let output = self.tenant_command(args).arg("--json").output().unwrap();
        assert!(output.status.success(), "{output:?}");
        serde_json::from_slice(&output.stdout).unwrap()
    }
}
