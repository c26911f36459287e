//! A GET of the agent's flattened rules over an open connection on loopback, matched in Rust.

use std::process::Command;

use anyhow::Result;
use redis::Commands;

use crate::{
    contest::Contender,
    process::{Process, free_address},
    workload::{Call, Rules, Workload},
};

pub fn contender<'a>(workload: &Workload, calls: &'a [Call]) -> Result<Contender<'a>> {
    let (dir, address) = (tempfile::tempdir()?, free_address()?);
    let mut command = Command::new("redis-server");
    command
        .args(["--bind", "127.0.0.1", "--port", &address.port().to_string()])
        .args(["--save", "", "--dir"])
        .arg(dir.path());
    let mut server = Process::start(&mut command, &dir.path().join("redis.log"))?;
    let client = redis::Client::open(format!("redis://{address}"))?;
    server.wait_until(|| client.get_connection().is_ok())?;
    let mut connection = client.get_connection()?;
    for agent in &workload.agents {
        let () = connection.set(&agent.name, serde_json::to_vec(&workload.rules(agent))?)?;
    }
    Ok(Contender::of("Redis GET and parse", calls, move |call| {
        let _running = (&server, &dir);
        let json: Vec<u8> = connection.get(&call.agent_name)?;
        Ok(serde_json::from_slice::<Rules>(&json)?.allow(&call.tool))
    }))
}
