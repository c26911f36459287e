//! Form submissions. A form's handler redirects on success. If it returns an error, the form's page
//! is rendered again with that error and the user's input.

mod csrf;
mod fields;
mod parser;

use std::sync::{Arc, OnceLock};

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::response::{IntoResponse, Response};
use http::Uri;

pub use self::csrf::safe_redirect_target;
pub use self::fields::Fields;
pub use self::parser::Parser;
use crate::Console;
use crate::api::Api;
use crate::authenticated::AuthenticatedRequest;
use crate::error::PageError;
use crate::notice::{self, Notice};

/// A form from a logged-in user that has passed the CSRF checks. It derefs to its fields.
pub struct Form {
    pub api: Api,
    pub request: AuthenticatedRequest,
    fields: Fields,
}

impl Form {
    /// The URL of the page that the form is on.
    pub fn page(&self) -> String {
        page_of(self).to_string()
    }

    /// Redirects to the form's page, which will show the notice.
    pub fn redirect_back(&self, notice: impl Into<Notice>) -> Response {
        notice::redirect(&self.page(), notice)
    }
}

fn page_of(fields: &Fields) -> Uri {
    safe_redirect_target(fields.text("_page"))
}

impl std::ops::Deref for Form {
    type Target = Fields;

    fn deref(&self) -> &Fields {
        &self.fields
    }
}

impl FromRequest<Console> for Form {
    type Rejection = Response;

    async fn from_request(request: Request, console: &Console) -> Result<Self, Response> {
        let (mut parts, body) = request.into_parts();
        let submission: Submission = parts.extensions.remove().unwrap_or_default();
        let request = AuthenticatedRequest::from_request_parts(&mut parts, console).await?;
        let fields = Fields::read(Request::from_parts(parts, body)).await;
        let fields = fields.map_err(IntoResponse::into_response)?;
        csrf::check_token(&fields, request.csrf_token).map_err(IntoResponse::into_response)?;
        submission.0.get_or_init(|| fields.clone());
        Ok(Self {
            api: request.api.clone(),
            request,
            fields,
        })
    }
}

/// A request extension in which [`Form`] saves its fields, in case the handler returns an error.
#[derive(Clone, Default)]
pub struct Submission(Arc<OnceLock<Fields>>);

impl Submission {
    /// The form to show again, if one was submitted and `response` is an error.
    pub fn refused_by(&self, response: &Response) -> Option<RefusedForm> {
        let (fields, error) = (self.0.get()?, response.extensions().get::<PageError>()?);
        Some(RefusedForm {
            page: page_of(fields),
            // After a conflict, the `was_` fields take the values that the message shows.
            fields: fields.overridden_by(error.current_values.clone()),
            error: error.clone(),
        })
    }
}

/// A request extension that makes a page show a form's error and the user's input.
#[derive(Clone)]
pub struct RefusedForm {
    pub page: Uri,
    pub fields: Fields,
    pub error: PageError,
}
