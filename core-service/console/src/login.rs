//! Logging in and out.

use std::net::IpAddr;

use askama::Template;
use axum::extract::{Query, Request, State};
use axum::response::{IntoResponse, Redirect};
use axum::routing::{get, post};
use grantry_api::auth::{self, IssuedToken, Login, NewAccessToken, TokenLifetime};
use http::HeaderMap;
use http::header::ORIGIN;
use serde::Deserialize;
use url::{Host, Url};

use crate::api::Api;
use crate::error::{PageError, PageResult, render};
use crate::form::{Fields, Form, safe_redirect_target};
use crate::{Console, Pages, cookies, display};

const SESSION_LIFETIME: TokenLifetime = TokenLifetime(12 * 3600);

pub fn pages() -> Pages {
    Pages::new()
        .route("/console/login", get(show_form).post(log_in))
        .route("/console/logout", post(log_out))
}

#[derive(Default, Deserialize, Template)]
#[template(path = "login.html")]
struct LoginPage {
    #[serde(default)]
    next: String,
    #[serde(skip)]
    has_sso: bool,
    #[serde(skip)]
    email: String,
    #[serde(skip)]
    by_token: bool,
    #[serde(skip)]
    error: Option<String>,
}

async fn show_form(State(console): State<Console>, Query(page): Query<LoginPage>) -> PageResult {
    render(&LoginPage {
        next: safe_redirect_target(&page.next).to_string(),
        has_sso: console.has_sso,
        ..page
    })
}

async fn log_in(State(console): State<Console>, request: Request) -> PageResult {
    let (parts, body) = request.into_parts();
    let (api, over_tls) = (
        Api::new(&console, &parts, None),
        is_over_tls(&parts.headers)?,
    );
    let fields = Fields::read(Request::from_parts(parts, body)).await?;
    let next = safe_redirect_target(fields.text("next")).to_string();
    match start_session(&api, &fields).await {
        Ok(session) => {
            let mut response = Redirect::to(&next).into_response();
            let (token, seconds) = (&session.access_token, session.expires_in);
            cookies::start_session(response.headers_mut(), token, seconds, over_tls);
            Ok(response)
        }
        Err(error) => {
            let page = LoginPage {
                next,
                has_sso: console.has_sso,
                email: fields.text("email").into(),
                by_token: fields.raw("token").is_some(),
                error: Some(error.message),
            };
            Ok((error.status, render(&page)?).into_response())
        }
    }
}

/// Starts a session. A token is exchanged for a short-lived one, so that the cookie never holds a
/// long-lived credential.
async fn start_session(api: &Api, fields: &Fields) -> PageResult<IssuedToken> {
    let Some(token) = fields.raw("token") else {
        return api.call(auth::log_in(&credentials(fields)?)).await;
    };
    let api = api.with_token(token.trim());
    let me = api.call(auth::show_caller()).await?;
    let session = NewAccessToken {
        scope: me.scopes.join(" ").into(),
        expires_in: Some(SESSION_LIFETIME),
    };
    api.call(auth::narrow_token(&session)).await
}

fn credentials(form: &Fields) -> PageResult<Login> {
    form.parse(|fields| {
        let email = fields.required("email");
        let password = match form.raw("password") {
            Some(untrimmed) => fields.text("password", untrimmed),
            None => fields.missing("password"),
        };
        Some(Login {
            email: email?,
            password: password?,
            tenant_id: None,
        })
    })
}

/// Whether the browser uses HTTPS, judged by `Origin`. Plain HTTP is an error except on loopback,
/// since the session would travel unencrypted.
fn is_over_tls(headers: &HeaderMap) -> PageResult<bool> {
    let origin = headers
        .get(ORIGIN)
        .and_then(|origin| Url::parse(origin.to_str().ok()?).ok());
    let Some(origin) = origin.filter(|origin| origin.scheme() == "http") else {
        return Ok(true);
    };
    let is_local = match origin.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => IpAddr::from(address).is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    };
    let advice =
        "The console needs HTTPS: put a TLS proxy in front of the core, or reach it as localhost.";
    is_local
        .then_some(false)
        .ok_or_else(|| PageError::invalid(advice))
}

async fn log_out(form: Form) -> PageResult {
    form.api.call(auth::log_out()).await?;
    let mut response = Redirect::to("/console/login").into_response();
    cookies::end_session(response.headers_mut());
    Ok(response)
}
