//! The one mapping from errors to HTTP.

use std::sync::Arc;

use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use grantry_api::input::Rejection;
use grantry_api::policy_files::SubjectKind;
use grantry_api::{ErrorCode, ErrorSubject, Failure, FieldError, quoted};
use grantry_store::{CommitError, Contention};
use http::StatusCode;
use http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use sqlx::postgres::{PgDatabaseError, PgSeverity};

const INTERRUPTED: &str = "Nothing was changed: this write was cancelled to let an urgent one \
    through, such as a quarantine or a revocation. Check that it is still what you want, and send \
    it again.";

pub type ApiResult<T> = Result<T, ApiError>;

#[derive(Debug, thiserror::Error)]
pub enum ApiError {
    #[error("{0}")]
    Unauthenticated(&'static str),
    #[error("{0}")]
    Forbidden(String),
    #[error("{0}")]
    NeedsApproval(String),
    #[error("{0}")]
    NotFound(String),
    #[error("This route does not allow that method; the Allow header lists those it does.")]
    MethodNotAllowed,
    #[error("{0}")]
    Conflict(String),
    /// The write was cancelled in favour of an urgent write, or could undo one.
    #[error("{0}")]
    Superseded(String),
    /// The resource no longer has the ETag in `If-Match`.
    #[error("{0}")]
    PreconditionFailed(String),
    #[error("There have been too many failed logins; try again in {seconds} s.")]
    Throttled { seconds: i64 },
    /// The caller has reached a limit on how many of something may be open at once.
    #[error("{0}")]
    TooMany(String),
    #[error("The request body is over the limit of {mib} MiB.")]
    BodyTooLarge { mib: usize },
    #[error("The request is not valid: {}.", FieldError::summary(.0))]
    Invalid(Vec<FieldError>),
    /// An outbound call, such as to an MCP server or an identity provider, failed.
    #[error("{0}")]
    BadGateway(String),
    #[error("The database is unavailable; try again shortly.")]
    Unavailable(#[source] sqlx::Error),
    #[error(
        "The core is busy with other work, such as an import or large reports; nothing was \
         changed. Try again shortly."
    )]
    Busy,
    /// The error of a query that several requests shared. The batch logs its cause once.
    #[error("{0}")]
    Shared(Arc<ApiError>),
    #[error("The core had an internal error; its log has the cause.")]
    Internal(#[from] anyhow::Error),
    /// Another error, with the agent or role that it is about. A request may change several.
    #[error("{1}")]
    About(ErrorSubject, Box<ApiError>),
}

impl ApiError {
    pub fn invalid(field: &str, message: impl Into<String>) -> Self {
        Self::Invalid(vec![FieldError::new(field, message)])
    }

    pub fn missing(field: &str) -> Self {
        Self::invalid(field, "is required")
    }

    /// Prefixes the names of the bad fields with `place`, a part of a larger document.
    pub fn within(mut self, place: &str) -> Self {
        if let Self::Invalid(details) = &mut self {
            details.iter_mut().for_each(|detail| detail.prefix(place));
        }
        self
    }

    /// Records which agent or role a 403 or a 409 is about, for `meta.subject`.
    pub fn about(self, kind: SubjectKind, name: &str) -> Self {
        match self {
            Self::Forbidden(_)
            | Self::NeedsApproval(_)
            | Self::Conflict(_)
            | Self::Superseded(_) => Self::About(
                ErrorSubject {
                    kind,
                    name: name.into(),
                },
                Box::new(self),
            ),
            other => other,
        }
    }

    /// Like [`about`](Self::about), for an error whose message does not name the role yet.
    pub fn naming_role(mut self, name: &str) -> Self {
        if let Self::Forbidden(cause) | Self::NeedsApproval(cause) | Self::Conflict(cause) =
            &mut self
        {
            *cause = format!("The role {} cannot be changed. {cause}", quoted(name));
        }
        self.about(SubjectKind::Role, name)
    }

    /// Logs the cause of a failure, which its reply leaves out.
    pub fn log(&self) {
        match self {
            Self::Unavailable(cause) => tracing::warn!(%cause, "the database is unavailable"),
            Self::Internal(cause) => tracing::error!("a request failed: {cause:#}"),
            _ => {}
        }
    }

    fn classify(&self) -> (StatusCode, ErrorCode) {
        use {ErrorCode as Code, StatusCode as Status};
        match self {
            Self::About(_, error) => error.classify(),
            Self::Shared(error) => error.classify(),
            Self::Unauthenticated(_) => (Status::UNAUTHORIZED, Code::Unauthenticated),
            Self::Forbidden(_) => (Status::FORBIDDEN, Code::Forbidden),
            Self::NeedsApproval(_) => (Status::FORBIDDEN, Code::NeedsApproval),
            Self::NotFound(_) => (Status::NOT_FOUND, Code::NotFound),
            Self::MethodNotAllowed => (Status::METHOD_NOT_ALLOWED, Code::MethodNotAllowed),
            Self::Conflict(_) => (Status::CONFLICT, Code::Conflict),
            Self::Superseded(_) => (Status::CONFLICT, Code::Superseded),
            Self::PreconditionFailed(_) => (Status::PRECONDITION_FAILED, Code::PreconditionFailed),
            Self::BodyTooLarge { .. } => (Status::PAYLOAD_TOO_LARGE, Code::BodyTooLarge),
            Self::Invalid(_) => (Status::UNPROCESSABLE_ENTITY, Code::Invalid),
            Self::Throttled { .. } | Self::TooMany(_) => {
                (Status::TOO_MANY_REQUESTS, Code::Throttled)
            }
            Self::Internal(_) => (Status::INTERNAL_SERVER_ERROR, Code::Internal),
            Self::BadGateway(_) => (Status::BAD_GATEWAY, Code::BadGateway),
            Self::Busy => (Status::SERVICE_UNAVAILABLE, Code::Busy),
            Self::Unavailable(_) => (Status::SERVICE_UNAVAILABLE, Code::DatabaseUnavailable),
        }
    }
}

impl From<Rejection> for ApiError {
    fn from(rejection: Rejection) -> Self {
        match rejection {
            Rejection::Invalid(details) => Self::Invalid(details),
            Rejection::OtherTenant { field, own } => {
                Self::Forbidden(format!("{field} must be the caller's tenant, {own}."))
            }
        }
    }
}

impl From<sqlx::Error> for ApiError {
    fn from(error: sqlx::Error) -> Self {
        use sqlx::Error::{Database, Io, PoolClosed, PoolTimedOut, Tls};
        match Contention::of(&error) {
            Some(Contention::Busy) => return Self::Busy,
            Some(Contention::Interrupted) => return Self::Superseded(INTERRUPTED.into()),
            None => {}
        }
        let is_unavailable = match &error {
            Io(_) | Tls(_) | PoolTimedOut | PoolClosed => true,
            Database(error) => error.try_downcast_ref().is_some_and(is_outage),
            _ => false,
        };
        if is_unavailable {
            Self::Unavailable(error)
        } else {
            Self::Internal(error.into())
        }
    }
}

impl From<CommitError> for ApiError {
    fn from(error: CommitError) -> Self {
        const HOW: &str = "which needs approval: submit it as `changes` with POST /rbac/approvals";
        match error {
            CommitError::Database(error) => error.into(),
            CommitError::WidensAgent(name) => Self::NeedsApproval(format!(
                "This could widen what the agent {name:?} may do, {HOW}."
            ))
            .about(SubjectKind::Agent, &name),
            CommitError::WidensRole => {
                Self::NeedsApproval(format!("This could widen what the role allows, {HOW}."))
            }
            CommitError::UndoesRestriction(subjects) => {
                let error = Self::Superseded(format!(
                    "Nothing was changed: since this write began, a revocation or another urgent \
                     write changed {}, and this write could undo that. Check that it is still what \
                     you want, and send it again.",
                    first_few(&subjects)
                ));
                match subjects.first() {
                    Some((kind, name)) if kind == "role" => error.about(SubjectKind::Role, name),
                    Some((_, name)) => error.about(SubjectKind::Agent, name),
                    None => error,
                }
            }
            CommitError::CredentialRevoked => Self::Unauthenticated(
                "The token expired or was revoked while this write ran, so nothing was changed.",
            ),
            CommitError::DryRun => Self::Internal(error.into()),
        }
    }
}

/// Lists the first few resources by kind and name, and counts the rest.
fn first_few(subjects: &[(String, String)]) -> String {
    const SHOWN: usize = 5;
    let named =
        (subjects.iter().take(SHOWN)).map(|(kind, name)| format!("the {kind} {}", quoted(name)));
    let more = (subjects.len() > SHOWN).then(|| format!("{} more", subjects.len() - SHOWN));
    named.chain(more).collect::<Vec<_>>().join(", ")
}

/// Whether Postgres ended the session, or the SQLSTATE class is connection exception (08),
/// insufficient resources (53) or operator intervention (57).
fn is_outage(error: &PgDatabaseError) -> bool {
    matches!(error.severity(), PgSeverity::Fatal | PgSeverity::Panic)
        || ["08", "53", "57"]
            .iter()
            .any(|class| error.code().starts_with(class))
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        self.log();
        let ((status, code), error) = (self.classify(), self.to_string());
        let mut header = None;
        let (mut details, mut subject) = (None, None);
        match self {
            Self::About(named, _) => subject = Some(named),
            Self::Invalid(each) => details = Some(each),
            Self::Unauthenticated(_) => header = Some((WWW_AUTHENTICATE, "Bearer".into())),
            Self::Throttled { seconds } => header = Some((RETRY_AFTER, seconds.to_string())),
            _ if status == StatusCode::SERVICE_UNAVAILABLE => {
                header = Some((RETRY_AFTER, "1".into()))
            }
            _ => {}
        }
        let header = header.map(|header| [header]);
        let failure = Failure::new(code, error, details, subject);
        (status, header, Extension(failure.to_flat()), Json(failure)).into_response()
    }
}
