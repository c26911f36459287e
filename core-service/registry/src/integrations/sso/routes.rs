//! `/auth/oidc`.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};
use chrono::Utc;
use grantry_api::auth::{BEGIN_SSO_LOGIN, FINISH_SSO_LOGIN, OAuthParameter, SsoCallback, SsoStart};
use grantry_api::{Reply, quoted};
use grantry_store::secrets::SecretKey;
use http::header::{CACHE_CONTROL, SET_COOKIE};
use http::{Extensions, HeaderMap};

use super::account::SsoLogin;
use super::cookie::{Cookies, PendingLogin};
use super::issuer::{IDENTITY_PROVIDER, WRONG_ISSUER};
use super::provider::Provider;
use super::{Refusal, Sso};
use crate::access::gate::{Gate, peer};
use crate::wire::{ApiError, ApiResult, Params, Routes};

const NOT_CONFIGURED: &str = "Single sign-on is not set up on this core; set AUTH_PROVIDER.";
const WRONG_STATE: Refusal = "The `state` matches no login that this browser started in the \
    last 10 minutes; start again at /auth/oidc/login.";

type SsoState = (Gate, Option<Arc<Sso>>, Arc<SecretKey>);

pub fn open_routes(gate: Gate, sso: Option<Arc<Sso>>, secret_key: Arc<SecretKey>) -> Routes {
    Routes::new()
        .route(BEGIN_SSO_LOGIN, begin_sso_login)
        .route(FINISH_SSO_LOGIN, finish_sso_login)
        .with_state((gate, sso, secret_key))
}

fn require_provider(sso: Option<&Sso>) -> ApiResult<(&Sso, &Provider)> {
    let both = sso.and_then(|sso| Some((sso, sso.provider.as_ref()?)));
    both.ok_or_else(|| ApiError::Conflict(NOT_CONFIGURED.into()))
}

async fn begin_sso_login(
    State((_, sso, secret_key)): State<SsoState>,
    Params(params): Params<SsoStart>,
) -> ApiResult<Response> {
    let (sso, provider) = require_provider(sso.as_deref())?;
    let (url, challenge) = provider.begin(sso.policy.hosted_domain.as_deref()).await?;
    let pending = PendingLogin {
        challenge,
        next: params.next.map(|next| next.0),
        started_at: Utc::now().timestamp(),
    };
    let cookie = Cookies::of(provider).start_login(&secret_key, &pending)?;
    let headers = [(SET_COOKIE, cookie), (CACHE_CONTROL, "no-store".into())];
    Ok((headers, Redirect::to(url.as_str())).into_response())
}

async fn finish_sso_login(
    State((gate, sso, secret_key)): State<SsoState>,
    extensions: Extensions,
    headers: HeaderMap,
    Params(callback): Params<SsoCallback>,
) -> ApiResult<Response> {
    let (sso, provider) = require_provider(sso.as_deref())?;
    let (cookies, issuer) = (Cookies::of(provider), &provider.issuer);
    let state = callback.state.map(|state| state.0);
    let pending = cookies.read_login(&secret_key, &headers);
    let pending = pending.filter(|pending| Some(&pending.challenge.state) == state.as_ref());
    let pending = pending.ok_or(ApiError::Unauthenticated(WRONG_STATE))?;
    // RFC 9207: a code from another provider must not be sent to this one.
    if callback.iss.is_some_and(|named| named.0 != issuer.name) {
        return Err(ApiError::Unauthenticated(WRONG_ISSUER));
    }
    if let Some(OAuthParameter(error)) = callback.error {
        let refusal = format!(
            "{IDENTITY_PROVIDER} refused the login with {}.",
            quoted(&error)
        );
        return Err(ApiError::Forbidden(refusal));
    }
    let code = callback.code.ok_or_else(|| ApiError::missing("code"))?;
    let claims = provider.finish(code.0, pending.challenge, &sso.policy.groups_claim);
    let claims = match claims.await {
        Err(ApiError::Unauthenticated(reason)) => Err(reason),
        other => Ok(other?),
    };
    let login = SsoLogin {
        gate: &gate,
        sso,
        issuer,
        ip: peer(&extensions),
    };
    let token = login.log_in(claims).await?;
    let mut headers = vec![
        (SET_COOKIE, cookies.clear_login()),
        (CACHE_CONTROL, "no-store".into()),
    ];
    let reply = match pending.next {
        Some(next) => {
            headers.push((SET_COOKIE, cookies.session(&token.access_token)));
            Redirect::to(&next).into_response()
        }
        None => Json(Reply::read(token)).into_response(),
    };
    Ok((AppendHeaders(headers), reply).into_response())
}
