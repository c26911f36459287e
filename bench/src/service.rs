//! A real `grantry serve` with a private Postgres, holding a workload.

mod database;

use std::{fs, net::SocketAddr, time::Instant};

use anyhow::{Context, Result, ensure};
use axum::body::Bytes;
use grantry_engine::{Edge, EdgeToken};
use reqwest::{
    Method,
    blocking::{Client, RequestBuilder},
    header::CONTENT_TYPE,
};
use serde::Deserialize;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    process::{Process, TIMEOUT, free_address, program},
    tenant::{self, Subject, Tenant},
    workload::Workload,
};

/// Stops when dropped.
pub struct Core {
    // Before `dir`, so that it stops before its files go.
    process: Process,
    dir: TempDir,
    pub address: SocketAddr,
    client: Client,
    admin_token: String,
}

/// Whether a write is sent with `?wait=edges`.
#[derive(Clone, Copy)]
pub enum Wait {
    No,
    ForEdges,
}

/// A write that the core has acknowledged.
pub struct Write {
    pub sent: Instant,
    pub acknowledged: Instant,
    pub meta: Meta,
    data: Value,
}

#[derive(Deserialize)]
pub struct Meta {
    pub revision: u64,
    edges: Option<Confirmation>,
}

#[derive(Deserialize)]
struct Confirmation {
    confirmed: usize,
    lagging: Vec<Value>,
}

impl Write {
    /// Whether `?wait=edges` found exactly this many workers, and none lagging.
    pub fn confirmed_by(&self, workers: usize) -> bool {
        let edges = self.meta.edges.as_ref();
        edges.is_some_and(|edges| edges.confirmed == workers && edges.lagging.is_empty())
    }

    fn text(&self, field: &str) -> Result<&str> {
        let text = self.data[field].as_str();
        text.with_context(|| format!("the core's reply has no {field}"))
    }
}

impl Core {
    pub fn start() -> Result<Self> {
        let (dir, address) = (tempfile::tempdir()?, free_address()?);
        let mut command = program("GRANTRY_BIN")?;
        command
            .args(["serve", "--listen", &address.to_string(), "--data-dir"])
            .arg(dir.path());
        let mut process = Process::start(&mut command, &dir.path().join("core.log"))?;
        let client = Client::builder().no_proxy().timeout(TIMEOUT).build()?;
        process.wait_until(|| {
            let reply = client.get(format!("http://{address}/ready")).send();
            reply.is_ok_and(|reply| reply.status().is_success())
        })?;
        let admin_token = fs::read_to_string(dir.path().join("admin-token"))?;
        Ok(Self {
            process,
            dir,
            address,
            client,
            admin_token: admin_token.trim().to_owned(),
        })
    }

    pub fn with_workload(workload: &Workload) -> Result<Self> {
        let core = Self::start()?;
        database::copy_in(core.dir.path(), workload)?;
        // The copied rows belong to no revision until a real write has raised it.
        let agent = json!({ "name": "first-write" });
        core.post("/agents", &agent, Wait::No)?;
        Ok(core)
    }

    pub fn execute(&self, sql: &str) -> Result<()> {
        database::query(self.dir.path(), sql).map(drop)
    }

    /// The id and the token of a new user with no role but `viewer`.
    pub fn viewer(&self, email: &str) -> Result<(String, String)> {
        let login = json!({ "email": email, "password": self.admin_token });
        let user = self.post("/users", &login, Wait::No)?;
        let request = self.request(Method::POST, "/auth/login", Wait::No);
        let session = data(request.body(login.to_string()))?;
        let token = session["access_token"].as_str().context("no token")?;
        Ok((user.text("id")?.into(), token.into()))
    }

    pub fn read(&self, path: &str, token: &str) -> Result<Value> {
        let request = self.client.get(format!("http://{}{path}", self.address));
        data(request.bearer_auth(token))
    }

    pub fn mint_edge_token(&self) -> Result<EdgeToken> {
        let minted = self.post("/edges/tokens", &json!({ "name": "bench" }), Wait::No)?;
        Ok(minted.text("token")?.parse()?)
    }

    pub fn snapshot(&self, token: &EdgeToken) -> Result<Bytes> {
        let request = self
            .client
            .get(format!("http://{}/snapshot?formats=1,2", self.address));
        let request = request.bearer_auth(token.encode()).timeout(TIMEOUT * 10);
        Ok(request.send()?.error_for_status()?.bytes()?)
    }

    /// The native engine on the core's snapshot, once it has given the workload's answers.
    pub fn verified_edge(&self, token: &EdgeToken, workload: &Workload) -> Result<Edge> {
        let message = self.snapshot(token)?;
        let (mut edge, now) = (Edge::new(tenant::config(token.trust())), tenant::now());
        edge.load(&message, now)?;
        let expected = Tenant::new(workload)?.edge(now)?;
        for call in workload.calls() {
            let (name, tool) = (&call.agent_name, &call.tool);
            ensure!(
                edge.decide(name, tool, now).reason == expected.decide(name, tool, now).reason,
                "the core's snapshot and the workload differ on {name} calling {tool}"
            );
        }
        Ok(edge)
    }

    pub fn grant(&self, subject: &Subject, wait: Wait) -> Result<Write> {
        let path = format!("/agents/{}/permissions", subject.agent.name);
        let grant = json!({ "tool_name": subject.tool });
        self.post(&path, &grant, wait)
    }

    pub fn revoke(&self, grant: &Write, wait: Wait) -> Result<Write> {
        let (agent, id) = (grant.text("agent_id")?, grant.text("id")?);
        let path = format!("/agents/{agent}/permissions/{id}");
        write(self.request(Method::DELETE, &path, wait))
    }

    pub fn resident_megabytes(&self) -> Result<f64> {
        self.process.megabytes("VmRSS")
    }

    pub fn peak_megabytes(&self) -> Result<f64> {
        self.process.megabytes("VmHWM")
    }

    pub fn database_connections(&self) -> Result<u32> {
        database::connections(self.dir.path())
    }

    fn post(&self, path: &str, body: &Value, wait: Wait) -> Result<Write> {
        let request = self.request(Method::POST, path, wait);
        let request = request.header(CONTENT_TYPE, "application/json");
        write(request.body(body.to_string()))
    }

    fn request(&self, method: Method, path: &str, wait: Wait) -> RequestBuilder {
        let query = match wait {
            Wait::No => "",
            Wait::ForEdges => "?wait=edges",
        };
        let url = format!("http://{}{path}{query}", self.address);
        let request = self.client.request(method, url);
        request.bearer_auth(&self.admin_token)
    }
}

fn data(request: RequestBuilder) -> Result<Value> {
    let body = request.send()?.error_for_status()?.bytes()?;
    Ok(serde_json::from_slice::<Value>(&body)?["data"].take())
}

fn write(request: RequestBuilder) -> Result<Write> {
    #[derive(Deserialize)]
    struct Envelope {
        data: Value,
        meta: Meta,
    }

    let sent = Instant::now();
    let reply = request.send()?;
    let acknowledged = Instant::now();
    let (status, path) = (reply.status(), reply.url().path().to_owned());
    let body = reply.text()?;
    ensure!(status.is_success(), "{path} answered {status}: {body}");
    let Envelope { data, meta } = serde_json::from_str(&body)?;
    Ok(Write {
        sent,
        acknowledged,
        meta,
        data,
    })
}
