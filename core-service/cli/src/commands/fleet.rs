//! `grantry edge list`, `forget` and `token`.

use grantry_api::edges::{self, NewEdgeToken, Worker};

use crate::api::{Api, Limit, Outcome, Row, find_id, row};
use crate::client::Connection;

#[derive(clap::Subcommand)]
pub enum Action {
    /// List the live workers, and how many revisions each is behind
    List {
        #[command(flatten)]
        limit: Limit,
        #[command(flatten)]
        core: Connection,
    },
    /// Deregister a worker that you know is gone, so that --wait no longer waits for it
    Forget {
        /// The worker's id, from `grantry edge list`
        worker: String,
        #[command(flatten)]
        core: Connection,
    },
    /// Manage the tokens that edges fetch snapshots with
    Token {
        #[command(subcommand)]
        action: Token,
        #[command(flatten)]
        core: Connection,
    },
}

#[derive(clap::Subcommand)]
pub enum Token {
    /// List edge tokens
    List(Limit),
    /// Create an edge token; it is printed only once
    Create { name: String },
    /// Revoke an edge token; its edges deny everything once their snapshots are stale
    Revoke {
        /// The token's name or id
        name: String,
    },
}

pub fn run(action: Action, json: bool) -> Outcome {
    match action {
        Action::List { limit, core } => Api::new(core, json)
            .list(limit, edges::list_workers)?
            .table(columns),
        Action::Forget { worker, core } => Api::new(core, json)
            .send(edges::forget_worker(&worker))?
            .message(&format!("Deregistered the worker {worker}.")),
        Action::Token { action, core } => token(action, &Api::new(core, json)),
    }
}

fn columns(worker: &Worker) -> Row {
    row! {
        "name" => worker.name,
        "host" => worker.host,
        "version" => worker.version,
        "format" => worker.format,
        "ip" => worker.ip,
        "revision" => worker.revision,
        "lag" => worker.lag,
        "last seen" => worker.last_seen,
        "overdue" => worker.overdue,
        "instance" => worker.instance,
        "worker" => worker.id,
    }
}

fn token(action: Token, api: &Api) -> Outcome {
    match action {
        Token::List(limit) => api.list(limit, edges::list_edge_tokens)?.table(|token| {
            row! {
                "name" => token.name,
                "created" => token.created_at,
                "id" => token.id,
            }
        }),
        Token::Create { name } => {
            let message = format!("The edge token {name}, which is not shown again:");
            let reply = api.send(edges::create_edge_token(&NewEdgeToken {
                name: name.into(),
            }))?;
            reply.secret(&reply.data.token, &message)
        }
        Token::Revoke { name } => {
            let tokens = api.list(Limit::ALL, edges::list_edge_tokens)?.data;
            let names = tokens.iter().map(|token| (token.id, &token.name));
            let id = find_id("edge token", "name", &name, names)?;
            api.send(edges::revoke_edge_token(id))?
                .message(&format!("Revoked the edge token {name}."))
        }
    }
}
