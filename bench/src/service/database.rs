//! Reaches the core's private Postgres with psql.

use std::{
    io::{BufWriter, Seek, Write},
    path::Path,
    process::Command,
};

use anyhow::{Context, Result, ensure};
use grantry_engine::KeyHash;
use uuid::Uuid;

use crate::{tenant::role_id, workload::Workload};

/// The tenant that the core creates on its first start.
const TENANT: Uuid = Uuid::from_u128(1);

/// Through the API, each of the workload's 170,000 rows would be a transaction of its own.
pub fn copy_in(data_dir: &Path, workload: &Workload) -> Result<()> {
    let mut roles = Vec::new();
    for (index, role) in workload.roles.iter().enumerate() {
        let (id, name, trust) = (role_id(index), &role.name, role.min_trust);
        let (allowed, denied) = (role.allowed.join(","), role.denied.join(","));
        let parent = role.parent.map(|parent| role_id(parent).to_string());
        let parent = parent.unwrap_or_default();
        roles.push(format!(
            "{id}|{name}|{{{allowed}}}|{{{denied}}}|{{}}|{trust}|{parent}|true"
        ));
    }
    let [mut agents, mut keys, mut grants, mut assignments] = [const { Vec::new() }; 4];
    for agent in &workload.agents {
        let (id, name, trust) = (Uuid::from_u128(agent.id), &agent.name, agent.trust);
        agents.push(format!("{id}|{name}|low|{trust}|{{}}|ACTIVE"));
        let hash = u128::from_be_bytes(KeyHash::of(agent.key.as_bytes()).0);
        keys.push(format!("{id}|\\x{hash:032x}|{}", &agent.key[..12]));
        // The core keeps one grant for a pattern, and the DENY is the one that would decide.
        let allowed = agent.allowed.iter().filter(|p| !agent.denied.contains(p));
        grants.extend(allowed.map(|pattern| format!("{id}|{pattern}|ALLOW|bench")));
        let denied = agent.denied.iter();
        grants.extend(denied.map(|pattern| format!("{id}|{pattern}|DENY|bench")));
        assignments.extend(agent.roles.iter().map(|&n| format!("{id}|{}", role_id(n))));
    }

    let role_columns = "id, name, allowed, denied, scopes, min_trust_level, parent_id, is_active";
    let agent_columns = "id, name, risk_level, trust_level, metadata, status";
    let mut script = BufWriter::new(tempfile::tempfile()?);
    // Millions of rows go in far sooner with no foreign keys checked, and indexes built afterwards.
    writeln!(script, "set session_replication_role = replica;")?;
    writeln!(script, "set maintenance_work_mem = '1GB';")?;
    for (table, columns, rows) in [
        ("roles", role_columns, roles),
        ("agents", agent_columns, agents),
        ("agent_keys", "agent_id, hash, prefix", keys),
        ("grants", "agent_id, tool_name, action, granted_by", grants),
        ("role_assignments", "agent_id, role_id", assignments),
    ] {
        let format = "(format csv, delimiter '|')";
        let indexes = format!("where indrelid = '{table}'::regclass");
        writeln!(script, "update pg_index set indisready = false {indexes};")?;
        writeln!(
            script,
            "copy {table} (tenant_id, {columns}) from stdin {format};"
        )?;
        for row in rows {
            writeln!(script, "{TENANT}|{row}")?;
        }
        writeln!(
            script,
            "\\.\nupdate pg_index set indisready = true {indexes};"
        )?;
        // Otherwise autovacuum would start in the middle of the measurement.
        writeln!(script, "reindex table {table};\nvacuum analyze {table};")?;
    }
    writeln!(script, "checkpoint;")?;
    let mut script = script.into_inner()?;
    script.rewind()?;
    run(psql(data_dir).stdin(script)).map(drop)
}

/// How many connections the core has open.
pub fn connections(data_dir: &Path) -> Result<u32> {
    let others = "select count(*) from pg_stat_activity \
                 where backend_type = 'client backend' and pid <> pg_backend_pid()";
    Ok(query(data_dir, others)?.trim().parse()?)
}

pub fn query(data_dir: &Path, sql: &str) -> Result<String> {
    run(psql(data_dir).args(["--command", sql]))
}

fn psql(data_dir: &Path) -> Command {
    let mut command = Command::new("psql");
    command
        // Either could lead psql to another server than the one named here.
        .env_remove("PGHOSTADDR")
        .env_remove("PGSERVICE")
        .args(["--no-psqlrc", "--tuples-only", "--set=ON_ERROR_STOP=1"])
        .args(["--username=grantry", "--dbname=postgres", "--port=5432"])
        .arg("--host")
        .arg(data_dir.join("postgres"));
    command
}

fn run(psql: &mut Command) -> Result<String> {
    let output = psql.output();
    let output = output.context("could not run psql; scripts/setup installs it with Postgres")?;
    let stderr = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "psql failed: {stderr}");
    Ok(String::from_utf8(output.stdout)?)
}
