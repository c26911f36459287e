//! Users, teams and service principals, each with a client of its own.

use std::ops::Deref;

use reqwest::Method;
use serde_json::{Value, json};

use crate::{Api, Reply};

/// The password of every [`Person`].
pub const PASSWORD: &str = "correct horse battery staple";

/// A user who has logged in. It derefs to an [`Api`] with their token.
pub struct Person {
    pub id: String,
    pub email: String,
    pub token: String,
    api: Api,
}

impl Deref for Person {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

impl Api {
    /// Creates `NAME@example.org` with this tenant-wide role, and logs in.
    #[track_caller]
    pub fn user(&self, name: &str, role: &str) -> Person {
        let email = format!("{name}@example.org");
        let user = json!({ "email": email, "password": PASSWORD, "role": role });
        let id = self.post("/users", user).created("id");
        // Another tenant may know the same email.
        let tenant = self.get("/auth/me").data(200)["tenant_id"].take();
        let login = json!({ "email": email, "password": PASSWORD, "tenant_id": tenant });
        let session = Reply::to(self.anonymous(Method::POST, "/auth/login").json(&login)).data(200);
        let token = session["access_token"].as_str().unwrap();
        Person {
            id,
            email,
            token: token.into(),
            api: self.with_token(token),
        }
    }

    pub fn login(&self, email: &str, password: &str) -> Reply {
        let body = json!({ "email": email, "password": password });
        Reply::to(self.anonymous(Method::POST, "/auth/login").json(&body))
    }

    /// Returns the team's id.
    #[track_caller]
    pub fn team(&self, name: &str) -> String {
        self.post("/teams", json!({ "name": name })).created("id")
    }

    #[track_caller]
    pub fn join(&self, team: &str, person: &Person, role: &str) {
        let member = json!({ "user_id": person.id, "role": role });
        self.post(&format!("/teams/{team}/members"), member)
            .expect(201);
    }

    /// The same caller, with only these scopes.
    #[track_caller]
    pub fn narrowed(&self, scope: &str) -> Api {
        let issued = self.post("/auth/tokens", json!({ "scope": scope }));
        self.with_token(&issued.created("access_token"))
    }

    /// Returns a new service principal's id, and a client with its key.
    #[track_caller]
    pub fn principal(&self, body: Value) -> (String, Api) {
        let created = self.post("/rbac/service-principals", body).data(201);
        (
            created["id"].as_str().unwrap().into(),
            self.with_token(created["key_value"].as_str().unwrap()),
        )
    }

    /// `resource` is like `agent/bot`, and `principal` like `user:ID`, `team:NAME` or `tenant:`.
    pub fn share(&self, resource: &str, principal: &str, actions: &[&str]) -> Reply {
        let (resource_type, resource_id) = resource.split_once('/').unwrap();
        let (principal_type, principal_id) = principal.split_once(':').unwrap();
        let mut entry = json!({
            "resource_type": resource_type,
            "resource_id": resource_id,
            "principal_type": principal_type,
            "actions": actions,
        });
        if !principal_id.is_empty() {
            entry["principal_id"] = principal_id.into();
        }
        self.post("/rbac/permissions", entry)
    }
}
