//! Flash messages, which report a form's success on the next page.

use axum::response::{IntoResponse, Redirect, Response};

use crate::cookies;

#[derive(Clone)]
pub struct Notice {
    pub text: String,
    pub is_warning: bool,
}

impl<T: Into<String>> From<T> for Notice {
    fn from(text: T) -> Self {
        Self {
            text: text.into(),
            is_warning: false,
        }
    }
}

/// Redirects to `page`, which will show the notice.
pub fn redirect(page: &str, notice: impl Into<Notice>) -> Response {
    let mut response = Redirect::to(page).into_response();
    cookies::set_notice(response.headers_mut(), &notice.into());
    response
}
