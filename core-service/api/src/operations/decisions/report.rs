//! How an edge reports its decisions. Unknown fields are ignored, since an edge may be newer than
//! the core.

use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::Outcome;
use crate::Reply;

/// Stores a batch of an edge's decisions. A batch that is sent again is stored only once.
#[operation(POST "/decisions")]
pub fn report_decisions(body: &DecisionBatch) -> Reply<Receipt>;

const MAX_DECISIONS: usize = 2000;

text_value!(Identifier(1..=64));

text_value! {
    /// The tool that an agent asked for, which need not be a valid name.
    RequestedTool(0..=150)
}

integer_value!(Count(i64, 0..=i64::MAX), default = 0);
integer_value!(UnixMillis(i64, i64::MIN..=i64::MAX));

#[derive(Clone, Input)]
#[input(allow_unknown)]
pub struct DecisionBatch {
    /// A batch with an id that was stored before is not stored again.
    pub batch_id: Identifier,
    /// How many records the edge has dropped since its last batch.
    #[input(default)]
    pub dropped: Count,
    #[input(max_items = MAX_DECISIONS)]
    pub decisions: Vec<ReportedDecision>,
}

#[derive(Clone, Input)]
#[input(allow_unknown)]
pub struct ReportedDecision {
    /// Milliseconds since the Unix epoch, by the edge's clock. If the value is missing or
    /// implausible, the time of arrival is used.
    #[input(lenient)]
    pub time_ms: Option<UnixMillis>,
    pub agent_id: Option<Uuid>,
    /// The name that was checked, with its server's prefix.
    pub tool: Option<RequestedTool>,
    pub result: Outcome,
    pub reason: Identifier,
    pub revision: Option<Count>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Receipt {
    /// How many decisions this request added.
    pub stored: i64,
    /// Whether this token has sent a batch with this id before.
    pub duplicate: bool,
}
