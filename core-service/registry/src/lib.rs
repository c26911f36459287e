//! The core service: keeps agents and grants in Postgres, audits every change, and publishes
//! signed snapshots to edges.

// In layers, from the top. Each module uses only those after it, which `scripts/layers` checks.
mod app;

mod integrations;

mod governance;

mod fleet;

mod policy;

mod access;

mod outbound;

mod lists;

mod concurrency;

mod wire;

mod text_file;

pub use access::gate::{ScopesMode, SharedSecrets};
pub use access::tenants::TenantAdmin;
pub use app::service::{Config, Options, PublicUrl, Service};
pub use fleet::decisions::Retention;
pub use grantry_api::policy_files::MAX_POLICY_MIB;
pub use grantry_store::SettingError;
pub use grantry_store::data_dir::{admin_token_path, default_data_dir};
pub use grantry_store::private_postgres::PrivatePostgres;
pub use integrations::audit_export::{AuditService, JsonLines, Receiver, Splunk};
pub use integrations::litellm::LiteLlm;
pub use integrations::mail::Mailer;
pub use integrations::sso::Sso;
pub use outbound::AddressRule;
pub use text_file::read as read_text_file;

#[deprecated(note = "moved to `grantry_api::json`")]
pub fn read_reply(text: &[u8]) -> serde_json::Result<serde_json::Value> {
    grantry_api::json::read_reply(text)
}
