//! The fields of a form or a query, as text.

use axum::body::{HttpBody, to_bytes};
use axum::extract::Request;
use http::StatusCode;
use url::form_urlencoded;

use super::csrf;
use crate::error::{PageError, PageResult};

const MAX_MIB: usize = 1;

#[derive(Clone)]
pub struct Fields(Vec<(String, String)>);

impl FromIterator<(String, String)> for Fields {
    fn from_iter<I: IntoIterator<Item = (String, String)>>(pairs: I) -> Self {
        Self(Vec::from_iter(pairs))
    }
}

impl Fields {
    /// Reads a form's body. A cross-origin request is refused.
    pub async fn read(request: Request) -> PageResult<Self> {
        csrf::check_origin(request.headers())?;
        let too_large = || {
            let limit = format!("The form is over the limit of {MAX_MIB} MiB.");
            PageError::new(StatusCode::PAYLOAD_TOO_LARGE, limit)
        };
        // The hint is the `Content-Length`, if there is one.
        if request.body().size_hint().lower() > (MAX_MIB << 20) as u64 {
            return Err(too_large());
        }
        let body = to_bytes(request.into_body(), MAX_MIB << 20).await;
        let body = body.map_err(|_| too_large())?;
        Ok(form_urlencoded::parse(&body).into_owned().collect())
    }

    /// A field's value exactly as it was typed.
    pub fn raw(&self, name: &str) -> Option<&str> {
        let field = self.0.iter().find(|(key, _)| key == name);
        field.map(|(_, value)| value.as_str())
    }

    /// A field's trimmed value; empty if the field is missing.
    pub fn text(&self, name: &str) -> &str {
        self.raw(name).unwrap_or_default().trim()
    }

    /// Every value of a field that several checkboxes share.
    pub fn all(&self, name: &str) -> Vec<&str> {
        let fields = self.0.iter().filter(|(key, _)| key == name);
        fields.map(|(_, value)| value.as_str()).collect()
    }

    /// The value that a field had when the page was loaded, from its hidden `was_` field.
    pub fn original(&self, name: &str) -> Option<&str> {
        self.raw(&format!("was_{name}"))
    }

    /// A field's value, if the user has edited it. Sending only edited fields keeps a stale page
    /// from undoing someone else's edit.
    pub fn edited(&self, name: &str) -> Option<&str> {
        let text = self.text(name);
        (text != self.original(name).unwrap_or_default().trim()).then_some(text)
    }

    /// A copy in which `values` take precedence.
    pub(super) fn overridden_by(&self, values: Vec<(String, String)>) -> Self {
        values.into_iter().chain(self.0.clone()).collect()
    }
}
