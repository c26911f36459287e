//! The one way out. Every HTTP call that the core makes has a time limit and a size limit.

mod address;
mod answer;
mod web_url;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use http::header::{ACCEPT, CONTENT_TYPE, LOCATION};
use http::{HeaderMap, Method, StatusCode};
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::{Client, ClientBuilder, Request, RequestBuilder, redirect};
use url::{Host, Url};

pub use self::address::AddressRule;
pub use self::answer::{Answer, OutboundError};
pub use self::web_url::WebUrl;

/// For one whole exchange, its reply's body included.
const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_REDIRECTS: usize = 5;

#[derive(Clone)]
pub struct Outbound {
    client: Client,
    /// `None` for addresses from the core's own settings.
    rule: Option<Arc<AddressRule>>,
}

impl Outbound {
    /// For URLs that users supply. It uses no proxy, which would connect on our behalf unjudged.
    pub fn for_users(rule: AddressRule) -> anyhow::Result<Self> {
        let rule = Arc::new(rule);
        let builder = builder().no_proxy().dns_resolver(Judged(Arc::clone(&rule)));
        Ok(Self {
            client: builder.build()?,
            rule: Some(rule),
        })
    }

    /// For URLs that whoever runs the core has set. It follows no redirect.
    pub fn for_settings() -> anyhow::Result<Self> {
        Ok(Self {
            client: builder().build()?,
            rule: None,
        })
    }

    /// Pass the result to [`send`](Self::send).
    pub fn request(&self, method: Method, url: Url) -> RequestBuilder {
        self.client.request(method, url)
    }

    /// Gives the reply whatever its status.
    pub async fn send(&self, request: RequestBuilder) -> Result<Answer, OutboundError> {
        let mut request = request.build()?;
        let Some(rule) = &self.rule else {
            return Ok(Answer::new(self.client.execute(request).await?));
        };
        for _ in 0..=MAX_REDIRECTS {
            // An address in the URL itself never reaches the resolver.
            let literal = match request.url().host() {
                Some(Host::Ipv4(address)) => Some(IpAddr::V4(address)),
                Some(Host::Ipv6(address)) => Some(IpAddr::V6(address)),
                _ => None,
            };
            if literal.is_some_and(|address| !rule.allows(address)) {
                return Err(OutboundError::Forbidden);
            }
            let again = request.try_clone();
            let reply = self.client.execute(request).await?;
            match again.and_then(|again| redirected(again, reply.status(), reply.headers())) {
                Some(next) => request = next,
                None => return Ok(Answer::new(reply)),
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
fn redirected(mut request: Request, status: StatusCode, reply: &HeaderMap) -> Option<Request> {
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

/// Hands the connector only allowed addresses, so a name cannot change between check and use.
struct Judged(Arc<AddressRule>);

impl Resolve for Judged {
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
