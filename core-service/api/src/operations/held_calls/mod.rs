//! Calls that an `ASK` rule holds until a person decides.

mod hold;
mod inert;
mod webhook;

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

pub use self::hold::*;
pub use self::inert::{argument_lines, with_visible_characters};
pub use self::webhook::*;
use crate::approvals::ReviewComment;
use crate::{Page, Paging, Reference, Reply};

/// Lists the held calls of the agents that the caller may read, newest first.
#[operation(GET "/held-calls")]
pub fn list_held_calls(filter: &HeldCallFilter, paging: &Paging) -> Reply<Page<HeldCall>>;

/// Shows a held call.
#[operation(GET "/held-calls/{id}")]
pub fn show_held_call(id: Uuid) -> Reply<HeldCall>;

/// Approves a pending call. The agent may then make exactly that call once, within 15 minutes.
#[operation(POST "/held-calls/{id}/approve")]
pub fn approve_held_call(id: Uuid, body: &ReviewComment) -> Reply<HeldCall>;

/// Rejects a pending call. For 15 minutes, repeats of it are refused with the reason.
#[operation(POST "/held-calls/{id}/reject")]
pub fn reject_held_call(id: Uuid, body: &ReviewComment) -> Reply<HeldCall>;

string_enum! {
    #[schema(as = HeldCallStatus)]
    pub enum Status {
        Pending = "pending",
        Approved = "approved",
        Rejected = "rejected",
        Used = "used",
        Expired = "expired",
    }
}

#[derive(Clone, Default, Input)]
pub struct HeldCallFilter {
    pub status: Option<Status>,
    /// The agent's id or name.
    pub agent: Option<Reference>,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct HeldCall {
    pub id: Uuid,
    pub agent_id: Uuid,
    pub agent_name: String,
    pub tool: String,
    /// The person for whom the agent is calling, if the edge knows one.
    pub subject: Option<String>,
    /// The `ASK` rule that held the call.
    pub rule_id: Uuid,
    /// That rule's condition. Null if it has none, or has been deleted.
    pub rule_when: Option<String>,
    /// The arguments as JSON text, in a string so that no parser rounds a number. Null for a caller
    /// who is not an approver of the agent, and once they are erased.
    #[cfg_attr(feature = "sqlx", sqlx(skip))]
    pub arguments: Option<String>,
    /// A keyed hash of the arguments, as in the audit log.
    pub arguments_hash: String,
    /// True once the arguments are erased, 7 days after the call was held.
    pub arguments_erased: bool,
    pub status: Status,
    /// Whether the call is pending, and the caller may approve or reject it.
    #[cfg_attr(feature = "sqlx", sqlx(skip))]
    pub may_decide: bool,
    pub created_at: DateTime<Utc>,
    /// When a pending call expires, an approval lapses, or a rejection stops answering repeats.
    pub expires_at: DateTime<Utc>,
    pub decided_by: Option<String>,
    pub decided_at: Option<DateTime<Utc>>,
    pub reason: Option<String>,
    pub used_at: Option<DateTime<Utc>>,
}
