//! The client for all outbound HTTP, with a timeout and a response size limit on every call.

mod address;
mod response;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use grantry_api::WebUrl;
use grantry_api::input::Field;
use grantry_store::SettingError;
use http::header::{ACCEPT, CONTENT_TYPE, LOCATION};
use http::{HeaderMap, Method, StatusCode};
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::{Client, ClientBuilder, Request, RequestBuilder, redirect};
use url::{Host, Url};

pub use self::address::AddressRule;
pub use self::response::{OutboundError, OutboundResponse};

/// The timeout for a whole request, including reading the response body.
const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_REDIRECTS: usize = 5;

#[derive(Clone)]
pub struct Outbound {
    client: Client,
    /// The address allowlist. `None` for URLs from the core's own settings.
    rule: Option<Arc<AddressRule>>,
}

impl Outbound {
    /// A client for user-supplied URLs. It uses no proxy, which would bypass the address check.
    pub fn for_users(rule: AddressRule) -> anyhow::Result<Self> {
        let rule = Arc::new(rule);
        let builder = builder()
            .no_proxy()
            .dns_resolver(AllowlistResolver(Arc::clone(&rule)));
        Ok(Self {
            client: builder.build()?,
            rule: Some(rule),
        })
    }

    /// A client for URLs from the core's settings. It does not follow redirects.
    pub fn for_settings() -> anyhow::Result<Self> {
        Ok(Self {
            client: builder().build()?,
            rule: None,
        })
    }

    /// Builds a request to pass to [`send`](Self::send).
    pub fn request(&self, method: Method, url: Url) -> RequestBuilder {
        self.client.request(method, url)
    }

    /// Sends a request, and returns the response whatever its status.
    pub async fn send(&self, request: RequestBuilder) -> Result<OutboundResponse, OutboundError> {
        let mut request = request.build()?;
        let Some(rule) = &self.rule else {
            return Ok(OutboundResponse::new(self.client.execute(request).await?));
        };
        for _ in 0..=MAX_REDIRECTS {
            // An IP literal never reaches the resolver, so it is checked here.
            let literal = match request.url().host() {
                Some(Host::Ipv4(address)) => Some(IpAddr::V4(address)),
                Some(Host::Ipv6(address)) => Some(IpAddr::V6(address)),
                _ => None,
            };
            if literal.is_some_and(|address| !rule.allows(address)) {
                return Err(OutboundError::Forbidden);
            }
            let copy = request.try_clone();
            let reply = self.client.execute(request).await?;
            match copy.and_then(|copy| follow_redirect(copy, reply.status(), reply.headers())) {
                Some(next) => request = next,
                None => return Ok(OutboundResponse::new(reply)),
            }
        }
        Err(OutboundError::Redirects)
    }
}

fn builder() -> ClientBuilder {
    Client::builder()
        .timeout(TIMEOUT)
        .redirect(redirect::Policy::none())
        .user_agent(concat!("grantry/", env!("CARGO_PKG_VERSION")))
}

/// The request that a redirect asks for, if it can be made with the same method.
fn follow_redirect(mut request: Request, status: StatusCode, reply: &HeaderMap) -> Option<Request> {
    let follows = match status.as_u16() {
        307 | 308 => true,
        301..=303 => request.method() == Method::GET,
        _ => false,
    };
    let location = reply.get(LOCATION).filter(|_| follows)?.to_str().ok()?;
    let next = request.url().join(location).ok();
    let next = next.filter(|next| matches!(next.scheme(), "http" | "https"))?;
    if next.origin() != request.url().origin() {
        // Any other header may be a secret that was meant for the first origin.
        let mut sent = std::mem::take(request.headers_mut());
        for name in [ACCEPT, CONTENT_TYPE] {
            let kept = sent.remove(&name).map(|value| (name, value));
            request.headers_mut().extend(kept);
        }
    }
    *request.url_mut() = next;
    Some(request)
}

/// A DNS resolver that returns only allowed addresses, which prevents DNS rebinding.
struct AllowlistResolver(Arc<AddressRule>);

impl Resolve for AllowlistResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let rule = Arc::clone(&self.0);
        Box::pin(async move {
            let found = tokio::net::lookup_host((name.as_str(), 0)).await?;
            let allowed: Vec<SocketAddr> = found.filter(|found| rule.allows(found.ip())).collect();
            if allowed.is_empty() {
                return Err(OutboundError::Forbidden.into());
            }
            Ok(Box::new(allowed.into_iter()) as Addrs)
        })
    }
}

/// Parses the URL in the setting `name`.
pub fn url_setting(name: &'static str, value: &str) -> Result<WebUrl, SettingError> {
    WebUrl::parse(value.into()).map_err(|rule| SettingError::invalid(name, rule))
}
