//! A write's `If-Match` header.

use axum::extract::{FromRequestParts, RawPathParams};
use futures_util::future::BoxFuture;
use grantry_api::policy_files::ExportOptions;
use grantry_store::Session;
use http::HeaderValue;
use http::header::IF_MATCH;
use http::request::Parts;

use super::routes;
use super::target::{PathParameters, Target};
use crate::access::gate::{Caller, Precondition};
use crate::wire::{ApiError, ApiResult, Params};

const ANY: &str = "*";

pub struct IfMatch {
    /// The listed ETags with their double quotes, or [`ANY`].
    etags: Vec<String>,
    /// `None` on a route that changes nothing with an ETag.
    target: Option<Target>,
    path: PathParameters,
}

impl IfMatch {
    /// Reads the header. `None` if the request has no `If-Match`.
    pub(super) async fn of(parts: &mut Parts, route: &str) -> ApiResult<Option<Self>> {
        let mut etags = Vec::new();
        for header in parts.headers.get_all(IF_MATCH) {
            etags.extend(parse(header).ok_or_else(|| {
                let rule = "must be * or an ETag from an earlier response, with its double quotes";
                ApiError::invalid("If-Match", rule)
            })?);
        }
        if etags.is_empty() {
            return Ok(None);
        }
        let mut target = routes::target_of(route);
        if let Some(Target::Policy { rules }) = &mut target {
            let Params(options) = Params::<ExportOptions>::from_request_parts(parts, &()).await?;
            *rules = options.rules;
        }
        let path = RawPathParams::from_request_parts(parts, &()).await;
        let path = path.iter().flatten();
        Ok(Some(Self {
            etags,
            target,
            path: PathParameters(
                path.map(|(name, text)| (name.into(), text.into()))
                    .collect(),
            ),
        }))
    }

    async fn compare(&self, session: &mut Session, caller: &Caller) -> ApiResult<()> {
        let target = self.target.ok_or_else(|| {
            let advice = "This route changes nothing that has an ETag; leave out If-Match.";
            ApiError::PreconditionFailed(advice.into())
        })?;
        let current = target.etag(session, caller, &self.path).await?;
        if (self.etags.iter()).any(|etag| etag == ANY || *etag == current) {
            return Ok(());
        }
        Err(ApiError::PreconditionFailed(format!(
            "The {} has changed since it was read, so this write was not made. Read it again, and \
             send its new ETag in If-Match.",
            target.noun()
        )))
    }
}

impl Precondition for IfMatch {
    fn check<'a>(
        &'a self,
        session: &'a mut Session,
        caller: &'a Caller,
    ) -> BoxFuture<'a, ApiResult<()>> {
        Box::pin(self.compare(session, caller))
    }
}

/// Parses a list of ETags. An empty header is rejected, so that a client's unset variable never
/// makes a write unconditional.
fn parse(header: &HeaderValue) -> Option<Vec<String>> {
    let etag = |text: &str| {
        // A proxy that compresses a reply marks its ETag as weak. The hash is still exact.
        let etag = text.strip_prefix("W/").unwrap_or(text);
        let is_quoted = (etag.strip_prefix('"')).is_some_and(|rest| rest.ends_with('"'));
        (is_quoted || text == ANY).then(|| etag.to_owned())
    };
    let items = header.to_str().ok()?.split(',');
    items.map(str::trim).map(etag).collect()
}
