//! A client of the core's API.

use std::time::Duration;

use reqwest::Method;
use reqwest::blocking::{Client, RequestBuilder};
use reqwest::header::HeaderMap;
use rustls::crypto::CryptoProvider;
use serde_json::{Value, json};

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, which loopback does not need"
)]
pub(crate) fn crypto_provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// A client that goes straight to loopback, whatever proxy the environment names.
pub fn http_client() -> Client {
    // This fails only when another test has installed it already.
    crypto_provider().install_default().ok();
    Client::builder()
        .no_proxy()
        .timeout(Duration::from_secs(90))
        .build()
        .unwrap()
}

/// An API client for one core, with one bearer token.
#[derive(Clone)]
pub struct Api {
    pub url: String,
    token: String,
    client: Client,
}

impl Api {
    pub fn new(url: &str, token: &str) -> Self {
        Self {
            url: url.into(),
            token: token.into(),
            client: http_client(),
        }
    }

    pub fn with_token(&self, token: &str) -> Self {
        Self {
            token: token.into(),
            ..self.clone()
        }
    }

    /// A request with no credential.
    pub fn anonymous(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{path}", self.url))
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.anonymous(method, path).bearer_auth(&self.token)
    }

    pub fn get(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::GET, path))
    }

    pub fn post(&self, path: &str, body: Value) -> Reply {
        Reply::to(self.request(Method::POST, path).json(&body))
    }

    pub fn patch(&self, path: &str, body: Value) -> Reply {
        Reply::to(self.request(Method::PATCH, path).json(&body))
    }

    pub fn put(&self, path: &str, body: Value) -> Reply {
        Reply::to(self.request(Method::PUT, path).json(&body))
    }

    pub fn delete(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::DELETE, path))
    }

    /// Returns the agent's id.
    pub fn create_agent(&self, name: &str) -> String {
        self.post("/agents", json!({ "name": name })).created("id")
    }

    /// Returns the grant's id.
    pub fn grant(&self, agent: &str, tool: &str) -> String {
        self.post(
            &format!("/agents/{agent}/permissions"),
            json!({ "tool_name": tool }),
        )
        .created("id")
    }

    pub fn revoke(&self, agent: &str, grant: &str) {
        self.delete(&format!("/agents/{agent}/permissions/{grant}"))
            .expect(200);
    }

    /// Returns the role's id.
    pub fn create_role(&self, role: Value) -> String {
        let reply = self.post("/enforce/roles", role).expect(201);
        reply.json["role"]["role_id"].as_str().unwrap().into()
    }

    pub fn update_role(&self, role: &str, fields: Value) -> Reply {
        self.put(&format!("/enforce/roles/{role}"), fields)
    }

    pub fn assign(&self, role: &str, agent: &str) -> Reply {
        let path = format!("/enforce/roles/{role}/assign");
        self.post(&path, json!({ "agent_id": agent }))
    }

    pub fn agent_key(&self, agent: &str) -> String {
        self.post(&format!("/agents/{agent}/keys"), json!({}))
            .created("key")
    }

    pub fn edge_token(&self) -> String {
        self.post("/edges/tokens", json!({ "name": "test-edge" }))
            .created("token")
    }

    /// Returns the reason that `POST /check` gives.
    pub fn check(&self, agent: &str, tool: &str) -> String {
        let answer = self
            .post("/check", json!({ "agent_id": agent, "tool": tool }))
            .expect(200);
        answer.json["reason"].as_str().unwrap().into()
    }
}

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub bytes: Vec<u8>,
    /// Null unless the body is JSON.
    pub json: Value,
}

impl Reply {
    pub fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    pub fn text(self) -> String {
        String::from_utf8(self.bytes).unwrap()
    }

    pub fn to(request: RequestBuilder) -> Self {
        let response = request.send().unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let bytes = response.bytes().unwrap().to_vec();
        Self {
            status,
            headers,
            json: serde_json::from_slice(&bytes).unwrap_or_default(),
            bytes,
        }
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(
            self.status,
            status,
            "{}",
            String::from_utf8_lossy(&self.bytes)
        );
        self
    }

    /// Asserts the status, and returns the envelope's `data`.
    #[track_caller]
    pub fn data(self, status: u16) -> Value {
        self.expect(status).json["data"].take()
    }

    /// Asserts a 201, and returns one string field of the created resource.
    #[track_caller]
    pub fn created(self, field: &str) -> String {
        self.data(201)[field].as_str().unwrap().into()
    }

    /// Asserts the status and the error envelope, and returns the error message.
    #[track_caller]
    pub fn error(self, status: u16) -> String {
        let body = self.expect(status).json;
        assert_eq!(
            (&body["success"], &body["data"]),
            (&json!(false), &Value::Null)
        );
        body["error"].as_str().unwrap().into()
    }

    /// Like [`Self::error`], for the routes under `/enforce/`, which have no envelope.
    #[track_caller]
    pub fn flat_error(self, status: u16) -> String {
        let body = self.expect(status).json;
        assert_eq!((&body["ok"], body.get("success")), (&json!(false), None));
        body["error"].as_str().unwrap().into()
    }

    /// The fields that a 422 names, sorted.
    #[track_caller]
    pub fn bad_fields(self) -> Vec<String> {
        let mut fields = each(&self.expect(422).json["meta"]["details"], "field");
        fields.sort();
        fields
    }
}

/// One string field of every object in an array.
#[track_caller]
pub fn each(array: &Value, field: &str) -> Vec<String> {
    array
        .as_array()
        .unwrap()
        .iter()
        .map(|item| item[field].as_str().unwrap().into())
        .collect()
}
