//! The operators' web pages. They never query the database: each calls the API in the same process
//! with the logged-in user's token, so scopes, ACLs, approvals and the audit log all apply.

mod api;
mod authenticated;
mod conflict;
mod cookies;
mod display;
mod error;
mod form;
mod govern;
mod layout;
mod login;
mod notice;
mod paging;
mod policy;

use axum::extract::{Request, State};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{any, get};
use axum::{Router, body::Body};
use http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use http::{HeaderValue, Method};
use tower::ServiceExt;

use self::error::PageError;
use self::form::Submission;

const ROOT: &str = "/console";

/// The Content Security Policy: no scripts, and nothing from another origin.
const CSP: &str = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; \
    frame-ancestors 'none'; base-uri 'none'";

#[derive(Clone)]
pub struct Console {
    pub api: Router,
    /// Whether to offer single sign-on.
    pub has_sso: bool,
}

type Pages = Router<Console>;

impl Console {
    /// The routes under `/console`.
    pub fn into_router(self) -> Router {
        let file = |kind, content| get(move || async move { ([(CONTENT_TYPE, kind)], content) });
        let pages = Pages::new()
            .route("/console/", get(Redirect::permanent(ROOT)))
            .route("/console/style.css", file("text/css", STYLE))
            .route(
                "/console/icon.svg",
                file("image/svg+xml", include_str!("../static/icon.svg")),
            )
            .merge(login::pages())
            .merge(policy::pages())
            .merge(govern::pages())
            .fallback(async || PageError::no_such_page())
            .with_state(self);
        let paths = [ROOT, "/console/", "/console/{*page}"];
        let route = |router: Router<Router>, path| router.route(path, any(serve));
        paths
            .into_iter()
            .fold(Router::new(), route)
            .with_state(pages)
    }
}

const STYLE: &str = concat!(
    include_str!("../static/base.css"),
    include_str!("../static/policy.css"),
    include_str!("../static/govern.css"),
);

/// Routes a request to its page, and adds the security headers.
async fn serve(State(pages): State<Router>, request: Request) -> Response {
    let mut request = api::without_route_extensions(request);
    let mut page_request = Request::new(Body::empty());
    *page_request.headers_mut() = request.headers().clone();
    *page_request.extensions_mut() = request.extensions().clone();
    let had_notice =
        request.method() == Method::GET && cookies::notice(request.headers()).is_some();
    let submission = Submission::default();
    request.extensions_mut().insert(submission.clone());

    let Ok(mut response) = pages.clone().oneshot(request).await;
    // A refused form is shown again on its own page, with the error and the user's input.
    if let Some(refused) = submission.refused_by(&response) {
        let status = response.status();
        *page_request.uri_mut() = refused.page.clone();
        page_request.extensions_mut().insert(refused);
        let Ok(page) = pages.oneshot(page_request).await;
        if page.status().is_success() {
            response = (status, page).into_response();
        }
    }

    let headers = response.headers_mut();
    if had_notice
        && headers
            .get(CONTENT_TYPE)
            .is_some_and(|kind| kind.as_bytes().starts_with(b"text/html"))
    {
        cookies::clear_notice(headers);
    }
    for (name, value) in [
        (CONTENT_SECURITY_POLICY, CSP),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (REFERRER_POLICY, "same-origin"),
        (CACHE_CONTROL, "no-store"),
    ] {
        headers.insert(name, HeaderValue::from_static(value));
    }
    response
}
