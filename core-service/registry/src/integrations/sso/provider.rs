//! The OIDC authorization code flow, with PKCE.

use std::pin::Pin;

use grantry_api::quoted;
use http::Method;
use openidconnect::core::{CoreAuthenticationFlow, CoreClient, CoreJsonWebKeySet};
use openidconnect::{
    AsyncHttpClient, AuthType, AuthUrl, AuthorizationCode, ClientId, ClientSecret, CsrfToken,
    EndpointNotSet, EndpointSet, HttpRequest, HttpResponse, IssuerUrl, Nonce, OAuth2TokenResponse,
    PkceCodeChallenge, PkceCodeVerifier, RedirectUrl, RequestTokenError, Scope, TokenResponse,
    TokenUrl,
};
use serde::{Deserialize, Serialize};
use url::Url;

use super::issuer::{IDENTITY_PROVIDER, Issuer, Vendor};
use super::{Claims, Refusal, text_claim};
use crate::outbound::{Outbound, OutboundError};
use crate::wire::{ApiError, ApiResult};

const WRONG_NONCE: Refusal = "The ID token's nonce does not match this login; log in again.";
const OTHER_PARTY: Refusal = "The ID token's audience includes another client (`aud`, `azp`).";
const OTHER_SUBJECT: Refusal = "The `sub` in the provider's UserInfo differs from the ID token's.";

type Client = CoreClient<EndpointSet, EndpointNotSet, EndpointNotSet, EndpointNotSet, EndpointSet>;

pub struct Provider {
    pub issuer: Issuer,
    pub client_id: String,
    pub client_secret: Option<String>,
    /// The expected `aud` of bearer tokens. An ID token's audience is the client id instead.
    pub audience: String,
    pub redirect_url: Url,
    /// The scopes to request besides `openid`.
    pub scopes: Vec<String>,
}

/// The `state`, `nonce` and PKCE verifier that bind a callback to the login that started it.
#[derive(Serialize, Deserialize)]
pub struct Challenge {
    pub state: String,
    nonce: String,
    verifier: String,
}

impl Provider {
    async fn client(&self) -> ApiResult<Client> {
        let endpoints = self.issuer.endpoints().await?;
        let issuer = IssuerUrl::new(self.issuer.name.clone()).map_err(anyhow::Error::from)?;
        let id = ClientId::new(self.client_id.clone());
        // The key set is empty because `Issuer` validates ID tokens, with its own JWKS cache.
        let mut client = CoreClient::new(id, issuer, CoreJsonWebKeySet::new(Vec::new()))
            .set_auth_uri(AuthUrl::from_url(endpoints.authorization_endpoint.clone()))
            .set_token_uri(TokenUrl::from_url(endpoints.token_endpoint.clone()))
            .set_redirect_uri(RedirectUrl::from_url(self.redirect_url.clone()));
        if let Some(secret) = &self.client_secret {
            client = client.set_client_secret(ClientSecret::new(secret.clone()));
        }
        let methods = &endpoints.token_endpoint_auth_methods_supported;
        if !methods.is_empty() && !methods.iter().any(|method| method == "client_secret_basic") {
            client = client.set_auth_type(AuthType::RequestBody);
        }
        Ok(client)
    }

    /// Starts a login. Returns the authorization URL, and the values to check at the callback.
    pub async fn begin(&self, hosted_domain: Option<&str>) -> ApiResult<(Url, Challenge)> {
        let client = self.client().await?;
        let (challenge, verifier) = PkceCodeChallenge::new_random_sha256();
        let flow = CoreAuthenticationFlow::AuthorizationCode;
        let mut request = client
            .authorize_url(flow, CsrfToken::new_random, Nonce::new_random)
            .add_scopes(self.scopes.iter().cloned().map(Scope::new))
            .set_pkce_challenge(challenge);
        if let (Vendor::Google, Some(domain)) = (self.issuer.vendor, hosted_domain) {
            request = request.add_extra_param("hd", domain);
        }
        let (url, state, nonce) = request.url();
        let challenge = Challenge {
            state: state.secret().clone(),
            nonce: nonce.secret().clone(),
            verifier: verifier.secret().clone(),
        };
        Ok((url, challenge))
    }

    /// Exchanges the authorization code for the user's claims.
    pub async fn finish(
        &self,
        code: String,
        challenge: Challenge,
        groups_claim: &str,
    ) -> ApiResult<Claims> {
        let client = self.client().await?;
        let tokens = client
            .exchange_code(AuthorizationCode::new(code))
            .set_pkce_verifier(PkceCodeVerifier::new(challenge.verifier))
            .request_async(&self.issuer.outbound)
            .await
            .map_err(|error| match error {
                RequestTokenError::ServerResponse(refusal) => ApiError::Forbidden(format!(
                    "{IDENTITY_PROVIDER} refused the code with {}; log in again.",
                    quoted(refusal.error().as_ref())
                )),
                RequestTokenError::Request(error) => error.into_api_error(IDENTITY_PROVIDER),
                _ => OutboundError::Unreadable("it is not a token response".into())
                    .into_api_error(IDENTITY_PROVIDER),
            })?;
        let id_token = tokens.id_token().map(ToString::to_string);
        let id_token =
            id_token.ok_or(ApiError::Unauthenticated("The provider sent no ID token."))?;
        let mut claims = self.issuer.verify(&id_token, &self.client_id).await?;
        if text_claim(&claims, "nonce") != Some(&challenge.nonce) {
            return Err(ApiError::Unauthenticated(WRONG_NONCE));
        }
        let audiences = claims.get("aud").and_then(|aud| aud.as_array());
        let is_ours = match text_claim(&claims, "azp") {
            Some(party) => party == self.client_id,
            None => audiences.is_none_or(|all| all.len() == 1),
        };
        if !is_ours {
            return Err(ApiError::Unauthenticated(OTHER_PARTY));
        }
        // In the code flow, a provider may return these claims only from its UserInfo endpoint.
        let wanted = ["email", "email_verified", groups_claim];
        if matches!(self.issuer.vendor, Vendor::Standard | Vendor::Okta)
            && !wanted.iter().all(|name| claims.contains_key(*name))
        {
            let access_token = tokens.access_token().secret();
            self.add_user_info(&mut claims, access_token).await?;
        }
        Ok(claims)
    }

    async fn add_user_info(&self, claims: &mut Claims, access_token: &str) -> ApiResult<()> {
        let Some(url) = self.issuer.endpoints().await?.userinfo_endpoint.clone() else {
            return Ok(());
        };
        let outbound = &self.issuer.outbound;
        let request = outbound.request(Method::GET, url).bearer_auth(access_token);
        let info = async { outbound.send(request).await?.success()?.json().await };
        let mut info: Claims = info
            .await
            .map_err(|error: OutboundError| error.into_api_error(IDENTITY_PROVIDER))?;
        if info.get("sub") != claims.get("sub") {
            return Err(ApiError::Unauthenticated(OTHER_SUBJECT));
        }
        // UserInfo's `email_verified` must not apply to a different email in the ID token.
        if claims.contains_key("email") && claims.get("email") != info.get("email") {
            info.remove("email_verified");
        }
        for (name, value) in info {
            claims.entry(name).or_insert(value);
        }
        Ok(())
    }
}

impl<'c> AsyncHttpClient<'c> for Outbound {
    type Error = OutboundError;
    type Future = Pin<Box<dyn Future<Output = Result<HttpResponse, OutboundError>> + Send + 'c>>;

    fn call(&'c self, request: HttpRequest) -> Self::Future {
        Box::pin(async move {
            let (head, body) = request.into_parts();
            let url = Url::parse(&head.uri.to_string());
            let url = url.map_err(|error| OutboundError::Unreachable(error.to_string()))?;
            let request = self.request(head.method, url).headers(head.headers);
            let answer = self.send(request.body(body)).await?;
            let (status, headers) = (answer.status(), answer.headers().clone());
            let mut response = HttpResponse::new(answer.bytes().await?);
            (*response.status_mut(), *response.headers_mut()) = (status, headers);
            Ok(response)
        })
    }
}
