//! The body of an error response.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Nothing;
use crate::policy_files::SubjectKind;

/// Why a request failed. Unlike the sentence beside it, a code never changes; later releases may
/// add more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ErrorCode {
    Unauthenticated,
    Forbidden,
    NeedsApproval,
    NotFound,
    MethodNotAllowed,
    Conflict,
    Superseded,
    PreconditionFailed,
    BodyTooLarge,
    Invalid,
    Throttled,
    Internal,
    BadGateway,
    Busy,
    DatabaseUnavailable,
}

/// What is wrong with one field.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema, thiserror::Error)]
#[error("{field}: {message}")]
#[schema(as = Detail)]
pub struct FieldError {
    pub field: String,
    pub message: String,
}

impl FieldError {
    pub fn new(field: impl Into<String>, message: impl Into<String>) -> Self {
        Self {
            field: field.into(),
            message: message.into(),
        }
    }

    /// Prefixes the field's name with its parent's path, as in `agents[3].name`.
    pub fn prefix(&mut self, place: &str) {
        self.field = format!("{place}.{}", self.field);
    }

    /// The details in one line.
    pub fn summary(details: &[Self]) -> String {
        Vec::from_iter(details.iter().map(Self::to_string)).join("; ")
    }
}

/// The agent or role that an error is about, among the several that a request may change.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ErrorSubject {
    #[serde(rename = "type")]
    pub kind: SubjectKind,
    pub name: String,
}

/// An error response in the usual envelope.
#[derive(Serialize, ToSchema)]
pub struct Failure {
    success: bool,
    data: Nothing,
    error: String,
    code: ErrorCode,
    meta: FailureMeta,
}

#[derive(Serialize, ToSchema)]
struct FailureMeta {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    details: Option<Vec<FieldError>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    subject: Option<ErrorSubject>,
}

impl Failure {
    pub fn new(
        code: ErrorCode,
        error: String,
        details: Option<Vec<FieldError>>,
        subject: Option<ErrorSubject>,
    ) -> Self {
        Self {
            success: false,
            data: Nothing,
            error,
            code,
            meta: FailureMeta { details, subject },
        }
    }

    pub fn to_flat(&self) -> FlatFailure {
        FlatFailure {
            ok: false,
            error: self.error.clone(),
            code: self.code,
            details: self.meta.details.clone(),
        }
    }
}

/// An error response from an `/enforce/` route.
#[derive(Clone, Serialize, ToSchema)]
pub struct FlatFailure {
    ok: bool,
    error: String,
    code: ErrorCode,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    details: Option<Vec<FieldError>>,
}

/// A user's text as an error message shows it: quoted, escaped and cut short.
pub fn quoted(text: &str) -> String {
    const SHOWN: usize = 160;
    let shown: String = text.chars().take(SHOWN).collect();
    format!(
        "{shown:?}{}",
        if shown.len() < text.len() { "..." } else { "" }
    )
}
