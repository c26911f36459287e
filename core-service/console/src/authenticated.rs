//! A request from a logged-in user.

use std::collections::BTreeMap;

use axum::extract::FromRequestParts;
use axum::response::{IntoResponse, Redirect, Response};
use grantry_api::approvals;
use grantry_api::auth::{self, Me};
use http::request::Parts;
use http::{Method, StatusCode};
use url::form_urlencoded;

use crate::api::Api;
use crate::display::url_encoded;
use crate::error::PageResult;
use crate::form::{Fields, Parser, RefusedForm};
use crate::layout::Layout;
use crate::notice::Notice;
use crate::{Console, ROOT, cookies};

pub struct AuthenticatedRequest {
    pub api: Api,
    me: Me,
    /// The token that a form must send back. It is derived from the session token, so any replica
    /// can check it.
    pub csrf_token: blake3::Hash,
    path: String,
    query: BTreeMap<String, String>,
    url: String,
    notice: Option<Notice>,
    refused: Option<RefusedForm>,
}

impl AuthenticatedRequest {
    /// A query parameter's trimmed value; empty if the parameter is missing.
    pub fn param(&self, name: &str) -> &str {
        self.query.get(name).map_or("", |value| value.trim())
    }

    /// Parses the query parameters, as [`Fields::parse`] does a form's fields.
    pub fn parse_query<T>(&self, read: impl FnOnce(&mut Parser) -> Option<T>) -> PageResult<T> {
        Fields::from_iter(self.query.clone()).parse(read)
    }

    /// Builds the data for the layout that every page shares.
    pub async fn layout(&self, title: impl Into<String>) -> Layout {
        let summary = self.api.call(approvals::summarise_approvals()).await;
        Layout {
            title: title.into(),
            me: self.me.clone(),
            pending_approvals: summary.map_or(0, |summary| summary.pending),
            csrf_token: self.csrf_token.to_string(),
            path: self.path.clone(),
            query: self.query.clone(),
            url: self.url.clone(),
            notice: self.notice.clone(),
            refused: self.refused.clone(),
        }
    }
}

impl FromRequestParts<Console> for AuthenticatedRequest {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, console: &Console) -> Result<Self, Response> {
        let url = parts.uri.path_and_query().map_or(ROOT, |url| url.as_str());
        let to_login = || {
            let next = if parts.method == Method::GET {
                url
            } else {
                ROOT
            };
            Redirect::to(&format!("/console/login?next={}", url_encoded(next))).into_response()
        };
        let token = cookies::session(&parts.headers).ok_or_else(to_login)?;
        let csrf_token = blake3::derive_key("grantry console form v1", token.as_bytes()).into();
        let api = Api::new(console, parts, Some(token));
        let me = api.call(auth::show_caller()).await;
        let me = me.map_err(|error| match error.status {
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => to_login(),
            _ => error.into_response(),
        })?;
        let query = form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
        Ok(Self {
            api,
            me,
            csrf_token,
            path: parts.uri.path().into(),
            query: query.into_owned().collect(),
            url: url.into(),
            notice: cookies::notice(&parts.headers),
            refused: parts.extensions.get().cloned(),
        })
    }
}
