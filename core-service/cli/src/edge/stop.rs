//! `grantry edge stop`, the stop hook for hosts where an edge cannot deregister itself at shutdown.

use std::{
    thread::sleep,
    time::{Duration, Instant},
};

use anyhow::ensure;
use grantry_api::edges::{self, StopProgress, StopRequest};

use crate::{
    api::{Api, Outcome},
    client::Connection,
};

const TIMEOUT: Duration = Duration::from_secs(10);
const POLL_INTERVAL: Duration = Duration::from_millis(200);

/// Deregister a stopping Envoy or workerd, so that --wait does not wait for it
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  grantry edge stop --instance crm-7d9f8-x2lqp
  grantry edge stop --instance run-42 --exited")]
pub struct Args {
    /// The instance name that the edge was started with. Once stopped, its workers deny every call
    #[arg(long, value_name = "NAME", env = "GRANTRY_INSTANCE")]
    instance: String,
    /// The process has exited, so do not wait for its workers to acknowledge
    #[arg(long)]
    exited: bool,
    /// The token that the edge uses
    #[arg(long, env = "GRANTRY_EDGE_TOKEN", hide_env_values = true)]
    edge_token: String,
    #[command(flatten)]
    core: Connection,
}

pub fn run(mut args: Args, json: bool) -> Outcome {
    ensure!(!args.edge_token.trim().is_empty(), "--edge-token is empty");
    args.core.token = Some(args.edge_token);
    let (api, instance) = (Api::new(args.core, json), args.instance);
    let request = StopRequest {
        worker: None,
        instance: Some(instance.as_str().into()),
        exited: args.exited,
    };
    let started = Instant::now();
    loop {
        let reply = api.send(edges::stop_workers(&request))?;
        let StopProgress { stopped, remaining } = reply.data;
        ensure!(
            stopped + remaining > 0,
            "this edge token has registered no worker for the instance {instance:?}"
        );
        if remaining == 0 {
            return reply.message(&format!("Deregistered the workers of {instance}."));
        }
        ensure!(
            started.elapsed() < TIMEOUT,
            "{remaining} of the workers of {instance:?} have not stopped, and are still registered; \
             if the process has exited, add --exited"
        );
        sleep(POLL_INTERVAL);
    }
}
