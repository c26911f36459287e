//! An HTTP client for the console, which follows no redirects.

use reqwest::Url;
use reqwest::blocking::{Client, RequestBuilder};
use reqwest::redirect::Policy;

use crate::{Core, Reply};

pub struct Visitor {
    client: Client,
    url: String,
    cookie: String,
    pub csrf_token: String,
}

impl Visitor {
    pub fn stranger(core: &Core) -> Self {
        let client = Client::builder().no_proxy().redirect(Policy::none());
        Self {
            client: client.build().unwrap(),
            url: core.url.clone(),
            cookie: String::new(),
            csrf_token: String::new(),
        }
    }

    pub fn log_in(core: &Core, token: &str) -> Self {
        let mut visitor = Self::stranger(core);
        let reply = Reply::to(visitor.post("/console/login", &[("token", token)])).expect(303);
        let (cookie, _) = reply.header("set-cookie").split_once(';').unwrap();
        visitor.cookie = cookie.into();
        let page = visitor.page("/console");
        let (_, rest) = page.split_once(r#"name="_proof" value=""#).unwrap();
        visitor.csrf_token = rest.split_once('"').unwrap().0.into();
        visitor
    }

    pub fn get(&self, path: &str) -> Reply {
        let request = self.client.get(format!("{}{path}", self.url));
        Reply::to(request.header("cookie", &self.cookie))
    }

    #[track_caller]
    pub fn page(&self, path: &str) -> String {
        self.get(path).expect(200).text()
    }

    /// Builds a form POST with only these fields.
    pub fn post(&self, path: &str, fields: &[(&str, &str)]) -> RequestBuilder {
        let encoded = Url::parse_with_params(&self.url, fields).unwrap();
        (self.client.post(format!("{}{path}", self.url)))
            .header("cookie", &self.cookie)
            .body(encoded.query().unwrap_or_default().to_owned())
    }

    /// Submits a form as a browser would, with the CSRF token and the `Origin` header.
    pub fn submit(&self, path: &str, fields: &[(&str, &str)]) -> Reply {
        let fields = [fields, &[("_proof", &self.csrf_token)]].concat();
        Reply::to(self.post(path, &fields).header("origin", &self.url))
    }
}
