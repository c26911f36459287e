//! The audit log.

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::acl::{Kind, Kinds};
use crate::input::Field;
use crate::{Label, Page, Paging, Reference, Reply, quoted};

/// Searches the audit log, newest first.
#[operation(GET "/audit")]
pub fn list_audit_events(filter: &AuditFilter, paging: &Paging) -> Reply<Page<AuditEvent>>;

/// Verifies the hash chain of the tenant's audit log, and signs its last event.
#[operation(GET "/audit/verify")]
pub fn verify_audit_log() -> Reply<AuditVerdict>;

#[derive(Clone, Default, Input)]
pub struct AuditFilter {
    /// An id or a name, with an optional type prefix, as in `agents/support-bot`.
    pub asset: Option<AuditedResource>,
    /// The actor, such as `token:admin` or `user:alice`. The `user:` prefix is optional.
    pub actor: Option<Label>,
    pub action: Option<Label>,
    /// Only events at or after this time.
    pub since: Option<DateTime<Utc>>,
}

/// An id or a name, with an optional type prefix such as `agents/`.
#[derive(Clone)]
pub struct AuditedResource {
    /// The types that the prefix covers. `None` for every type.
    pub types: Option<Vec<&'static str>>,
    pub reference: Reference,
    text: String,
}

/// The types that have names but no ACL.
const OTHER_TYPES: [&str; 5] = ["role", "user", "team", "group", "principal"];

impl Field for AuditedResource {
    fn parse(value: Value) -> Result<Self, String> {
        let text = String::parse(value)?;
        let Some((kind, name)) = text.split_once('/') else {
            let reference = Reference::parse(text.as_str().into())?;
            return Ok(Self {
                types: None,
                reference,
                text,
            });
        };
        let singular = kind.strip_suffix(['s', 'S']).unwrap_or(kind);
        let other = OTHER_TYPES
            .into_iter()
            .find(|other| other.eq_ignore_ascii_case(singular));
        let types = Kinds::named(kind).map(Kinds::names);
        let types = types.or(other.map(|other| vec![other])).ok_or_else(|| {
            let (types, others, text) = (Kind::names(), OTHER_TYPES.join(", "), quoted(&text));
            format!("must be NAME, ID or TYPE/NAME, not {text}; the types are {types}, {others}")
        })?;
        Ok(Self {
            types: Some(types),
            reference: Reference::parse(name.into())?,
            text,
        })
    }

    fn to_json(&self) -> Value {
        self.text.to_json()
    }

    fn schema() -> Value {
        String::schema()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct AuditEvent {
    /// A unique id, `TENANT_ID:SEQ:HASH`. Unlike `seq`, it is not reused if the database loses
    /// commits.
    #[serde(default)]
    #[schema(required)]
    pub event_id: String,
    pub seq: i64,
    pub time: DateTime<Utc>,
    pub actor: String,
    pub ip: Option<String>,
    pub action: String,
    pub resource_type: String,
    pub resource_id: Uuid,
    /// The agent that the event is about, or whose grant, key or role it is about.
    pub agent_id: Option<Uuid>,
    /// The state before the change. Like `after`, it is exactly the text that was hashed.
    #[schema(value_type = Value)]
    #[cfg_attr(feature = "sqlx", sqlx(json(nullable)))]
    pub before: Option<Box<RawValue>>,
    #[schema(value_type = Value)]
    #[cfg_attr(feature = "sqlx", sqlx(json(nullable)))]
    pub after: Option<Box<RawValue>>,
    pub hash: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct AuditVerdict {
    pub valid: bool,
    /// How many events the log holds.
    pub events: i64,
    /// The first event that was changed, removed or forged.
    pub first_bad_seq: Option<i64>,
    /// The signed last event. Null if the log is not valid.
    pub head: Option<AuditHead>,
}

/// The last event, signed with the tenant's key.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct AuditHead {
    pub tenant_id: Uuid,
    pub seq: i64,
    pub hash: String,
    /// When the event was signed, in milliseconds since the Unix epoch.
    pub signed_at_ms: u64,
    pub public_key: String,
    pub signature: String,
}
