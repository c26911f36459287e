//! Why a page cannot be shown, or a form was refused.

use std::fmt::Display;

use askama::Template;
use axum::Extension;
use axum::response::{Html, IntoResponse, Response};
use grantry_api::{BadPathParameter, ErrorCode, ErrorResponse, quoted};
use http::StatusCode;
use uuid::Uuid;

pub type PageResult<T = Response> = Result<T, PageError>;

#[derive(Clone, Template)]
#[template(path = "error.html")]
pub struct PageError {
    pub status: StatusCode,
    pub message: String,
    /// The API's code, if the API refused the request.
    pub code: Option<ErrorCode>,
    /// After a conflict, new values for the form's `was_` fields, so that it can be sent again.
    pub current_values: Vec<(String, String)>,
    /// If the change needs approval, the JSON of the approval request to offer.
    pub approval_request: Option<String>,
}

impl PageError {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self {
            status,
            message: message.into(),
            code: None,
            current_values: Vec::new(),
            approval_request: None,
        }
    }

    pub fn invalid(message: impl Into<String>) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, message)
    }

    pub fn not_found(message: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, message)
    }

    pub fn no_such_page() -> Self {
        Self::not_found("There is no such page.")
    }

    pub fn internal(cause: impl Display) -> Self {
        tracing::error!("a console page failed: {cause}");
        Self::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "The console failed; the core's log has the cause.",
        )
    }
}

impl From<ErrorResponse> for PageError {
    fn from(refusal: ErrorResponse) -> Self {
        let message = match refusal.error.is_empty() {
            true => "The core refused the request.".into(),
            false => refusal.error,
        };
        Self {
            code: refusal.code,
            ..Self::new(refusal.status, message)
        }
    }
}

impl From<BadPathParameter> for PageError {
    fn from(rule: BadPathParameter) -> Self {
        Self::not_found(format!("Nothing has that name; {rule}."))
    }
}

/// The response also carries the error as an extension, so that a form's page can show it instead.
impl IntoResponse for PageError {
    fn into_response(self) -> Response {
        let body = match self.render() {
            Ok(page) => Html(page).into_response(),
            Err(_) => self.message.clone().into_response(),
        };
        (self.status, Extension(self), body).into_response()
    }
}

pub fn render(page: &impl Template) -> PageResult {
    Ok(Html(page.render().map_err(PageError::internal)?).into_response())
}

/// Parses a resource's id. Anything but a UUID is a 404.
pub fn parse_id(text: &str) -> PageResult<Uuid> {
    Uuid::try_parse(text).map_err(|_| {
        let text = quoted(text);
        PageError::not_found(format!("Nothing has the id {text}; ids are UUIDs."))
    })
}
