//! A provider that signs whatever a test says: its token endpoint takes an ID token as the code.

use std::collections::HashMap;
use std::fs;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use axum::routing::{get, post};
use axum::{Json, Router};
use grantry_tests::{Api, Core, Issuer, Reply, http_client};
use reqwest::Url;
use reqwest::blocking::Client;
use reqwest::redirect::Policy;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

pub const MAPPINGS: &str = r#"[
    {"group": "ml-leads", "team": "ml", "role": "deployer"},
    {"group": "ml", "team": "ml", "role": "contributor"},
    {"group": "sec", "role": "security"}
]"#;

pub struct Provider {
    pub url: String,
    signer: Arc<Mutex<Issuer>>,
    key_fetches: Arc<AtomicUsize>,
    _runtime: Runtime,
}

/// A login that a browser has begun.
pub struct PendingLogin {
    pub cookie: String,
    pub query: HashMap<String, String>,
}

impl Provider {
    pub fn start() -> Self {
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let signer = Arc::new(Mutex::new(Issuer::new()));
        let key_fetches = Arc::new(AtomicUsize::new(0));
        let discovery = Json(json!({
            "issuer": url,
            "authorization_endpoint": format!("{url}/authorize"),
            "token_endpoint": format!("{url}/token"),
            "jwks_uri": format!("{url}/keys"),
        }));
        let (published, fetches) = (signer.clone(), key_fetches.clone());
        let keys = move || async move {
            fetches.fetch_add(1, Ordering::Relaxed);
            fs::read_to_string(&published.lock().unwrap().jwks).unwrap()
        };
        let token = |form: String| async move {
            let code = &query_of(&format!("http://localhost/?{form}"))["code"];
            Json(json!({ "access_token": "unused", "token_type": "Bearer", "id_token": code }))
        };
        let routes = Router::new()
            .route(
                "/.well-known/openid-configuration",
                get(move || async move { discovery }),
            )
            .route("/keys", get(keys))
            .route("/token", post(token));
        runtime.spawn(axum::serve(listener, routes).into_future());
        Self {
            url,
            signer,
            key_fetches,
            _runtime: runtime,
        }
    }

    pub fn core(&self, more: &[(&str, &str)]) -> Core {
        let usual = [
            ("AUTH_PROVIDER", "oidc"),
            ("OIDC_ISSUER", &self.url),
            ("OIDC_CLIENT_ID", "grantry"),
            (
                "OIDC_REDIRECT_URL",
                "https://grantry.test/auth/oidc/callback",
            ),
            ("HOSTED_DOMAIN", "acme.test"),
            ("ALLOWED_GROUPS", "staff, contractors"),
            ("ADMIN_GROUP", "root"),
            ("GROUP_MAPPINGS", MAPPINGS),
        ];
        Core::start_with(&[&usual[..], more].concat())
    }

    pub fn rotate(&self) {
        *self.signer.lock().unwrap() = Issuer::new();
    }

    pub fn key_fetches(&self) -> usize {
        self.key_fetches.load(Ordering::Relaxed)
    }

    /// A valid token for Ada, with claims overridden by `changes`. A null removes a claim.
    pub fn token(&self, changes: Value) -> String {
        let mut claims = json!({
            "iss": self.url, "aud": "grantry", "sub": "1", "iat": 1, "groups": ["staff"],
            "email": "ada@acme.test", "email_verified": true,
        });
        claims
            .as_object_mut()
            .unwrap()
            .extend(changes.as_object().unwrap().clone());
        self.signer.lock().unwrap().token(claims)
    }

    pub fn log_in(&self, core: &Api, mut changes: Value) -> Reply {
        let login = PendingLogin::at(core, "");
        let nonce = login.query["nonce"].clone();
        changes
            .as_object_mut()
            .unwrap()
            .entry("nonce")
            .or_insert(nonce.into());
        login.finish(core, &self.token(changes))
    }

    /// Logs in, and returns the response of `/auth/me`.
    pub fn me(&self, core: &Api, changes: Value) -> Value {
        let session = self.log_in(core, changes).data(200);
        let user = core.with_token(session["access_token"].as_str().unwrap());
        user.get("/auth/me").data(200)
    }
}

impl PendingLogin {
    pub fn at(core: &Api, query: &str) -> Self {
        let reply = Reply::to(browser().get(format!("{}/auth/oidc/login{query}", core.url)));
        let headers = reply.expect(303).headers;
        let cookie = headers["set-cookie"].to_str().unwrap();
        Self {
            cookie: cookie.split(';').next().unwrap().into(),
            query: query_of(headers["location"].to_str().unwrap()),
        }
    }

    pub fn finish(&self, core: &Api, code: &str) -> Reply {
        let request = browser().get(format!("{}/auth/oidc/callback", core.url));
        let request = request.query(&[("code", code), ("state", &self.query["state"])]);
        Reply::to(request.header("cookie", &self.cookie))
    }
}

fn query_of(url: &str) -> HashMap<String, String> {
    Url::parse(url)
        .unwrap()
        .query_pairs()
        .into_owned()
        .collect()
}

/// Follows no redirect.
fn browser() -> &'static Client {
    static CLIENT: std::sync::LazyLock<Client> = std::sync::LazyLock::new(|| {
        // Installs the TLS provider, without which no client can be built.
        http_client();
        Client::builder()
            .no_proxy()
            .redirect(Policy::none())
            .build()
            .unwrap()
    });
    &CLIENT
}
