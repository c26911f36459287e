//! A request as it is stored and shown.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::AssertSqlSafe;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::access::Caller;
use crate::acl::{Kind, Kinds, Sight};
use crate::store::{Event, Session, Statement, Touched};
use crate::wire::{ApiError, ApiResult, FromField, any_case, quoted};

/// A tenant's settings have no versions.
pub const TENANT_VERSION: i64 = 1;

#[derive(Serialize, ToSchema, sqlx::FromRow)]
pub struct Approval {
    pub id: Uuid,
    pub asset_type: String,
    pub asset_id: Uuid,
    pub asset_name: String,
    pub asset_version: i64,
    pub message: Option<String>,
    #[schema(value_type = Option<Object>)]
    pub changes: Option<Value>,
    /// What the changes would do, in sentences.
    pub effects: Vec<String>,
    pub status: Status,
    /// Whether the asset has been edited or deleted since, so that this can no longer be used.
    pub outdated: bool,
    pub submitted_by: String,
    #[serde(skip)]
    pub author: String,
    decided_by: Option<String>,
    reason: Option<String>,
    created_at: DateTime<Utc>,
    decided_at: Option<DateTime<Utc>>,
    /// When it was last deployed, or for a role or the tenant, approved.
    applied_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "lowercase")]
#[sqlx(type_name = "text", rename_all = "lowercase")]
#[schema(as = ApprovalStatus)]
pub enum Status {
    Pending,
    Approved,
    Rejected,
}

impl FromField for Status {
    fn from_field(value: Value) -> Result<Self, String> {
        any_case(value)
    }
}

/// What a request is about.
#[derive(Clone, Copy)]
pub enum Subject {
    Resource(Kinds),
    Role,
    Tenant,
}

impl Subject {
    fn parse(text: &str) -> Option<Self> {
        match text.to_ascii_lowercase().as_str() {
            "role" | "roles" => Some(Self::Role),
            "tenant" => Some(Self::Tenant),
            other => Kinds::parse(other)
                .filter(|kinds| match kinds {
                    Kinds::One(kind) => *kind == Kind::Agent || kind.is_asset(),
                    Kinds::Assets => true,
                })
                .map(Self::Resource),
        }
    }

    pub fn names(self) -> Vec<&'static str> {
        match self {
            Self::Resource(kinds) => kinds.names(),
            Self::Role => vec!["role"],
            Self::Tenant => vec!["tenant"],
        }
    }
}

impl FromField for Subject {
    fn from_field(value: Value) -> Result<Self, String> {
        let text = String::from_field(value)?;
        Self::parse(&text).ok_or_else(|| {
            let (assets, text) = (Kinds::Assets.names().join(", "), quoted(&text));
            format!("must be one of agent, {assets}, role, tenant, not {text}")
        })
    }
}

/// The requests that one caller may read: their own, and those about what they may read.
pub struct Visible<'c> {
    caller: &'c Caller,
    sight: Sight,
}

impl<'c> Visible<'c> {
    pub fn to(caller: &'c Caller) -> Self {
        let sight = Sight::of(caller);
        Self { caller, sight }
    }

    /// Selects them, with `$2` to `$6` for [`bind`](Self::bind).
    pub fn query(&self) -> String {
        let shown = match self.sight.sees_everything() {
            true => "true".into(),
            false => format!(
                "(r.id is null and submitted_by = $6 or r.id is not null and {})",
                self.sight.shows("r", "r.kind")
            ),
        };
        format!(
            "select * from (
                 select a.*, status <> 'rejected' and applied_at is null
                     and asset_version is distinct from case asset_type
                         when 'tenant' then {TENANT_VERSION}
                         when 'role' then (select revision from roles
                             where tenant_id = $1 and id = asset_id and deleted_at is null)
                         else r.version
                     end as outdated
                 from approvals a left join resources r on r.tenant_id = $1 and r.id = asset_id
                 where a.tenant_id = $1 and {shown}
             ) approvals"
        )
    }

    pub fn bind<'s>(&self, statement: Statement<'s>) -> Statement<'s> {
        self.sight.bind(statement).bind(self.caller.name())
    }

    pub async fn get(&self, session: &mut Session, id: Uuid) -> ApiResult<Approval> {
        let statement = session.sql(AssertSqlSafe(format!("{} where id = $7", self.query())));
        let found = self.bind(statement).bind(id).optional().await?;
        found.ok_or_else(|| ApiError::NotFound(format!("No request has the id {id}.")))
    }
}

impl Approval {
    pub fn subject(&self) -> Option<Subject> {
        Subject::parse(&self.asset_type)
    }

    /// Filed under the asset, so that its history shows what was asked and decided.
    pub fn event(&self, action: &'static str) -> Event {
        let names = self.subject().map(Subject::names).unwrap_or_default();
        let noun = names.first().copied().unwrap_or("asset");
        Event::new(action, noun, self.asset_id, Touched::Nothing).after(self)
    }
}
