//! Runs the npm package in Node.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    net::SocketAddr,
    process::Command,
};

use anyhow::Result;

use crate::{
    contest::Contender, process::Process, servers::MockCore, tenant::Tenant, workload::Call,
};

/// js/edge.ts, following this core.
pub fn command(core: SocketAddr, edge_token: &str) -> Command {
    let mut command = Command::new("node");
    command
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args(["--import", "tsx", "js/edge.ts"])
        .args([&format!("http://{core}"), edge_token]);
    command
}

/// `await edge.check(agent, tool)`, one call after another.
pub fn contender<'a>(tenant: Tenant, calls: &[Call]) -> Result<Contender<'a>> {
    let dir = tempfile::tempdir()?;
    let file = dir.path().join("calls.json");
    let pairs = Vec::from_iter(calls.iter().map(|call| (&call.agent_name, &call.tool)));
    fs::write(&file, serde_json::to_vec(&pairs)?)?;
    let token = tenant.edge_token().encode();
    let mut command = command(MockCore::start(tenant)?.address, &token);
    let log = dir.path().join("node.log");
    let (node, mut input, output) = Process::start_piped(command.arg("check").arg(file), &log)?;
    let (mut output, mut digits) = (BufReader::new(output), String::new());
    let mut pass = move |answers: &mut Vec<bool>| {
        let _kept = &dir;
        digits.clear();
        if writeln!(input).is_err() || output.read_line(&mut digits)? == 0 {
            return Err(node.failure("stopped"));
        }
        answers.extend(digits.trim_end().bytes().map(|digit| digit == b'1'));
        Ok(())
    };
    // Node starts, and compiles what is hot.
    pass(&mut Vec::new())?;
    Ok(Contender::new("Grantry, npm package in Node", pass))
}
