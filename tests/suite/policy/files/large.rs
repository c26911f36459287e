//! Exports at the limits of what `apply` and `import` take. Rows go in by SQL, which is quick.

use std::fs;
use std::path::{Path, PathBuf};

use grantry_tests::{Core, Shell};
use serde_json::{Value, json};

fn add_agents(core: &Core, count: usize, metadata: &str) {
    core.database().execute(&format!(
        "insert into agents (tenant_id, name, risk_level, trust_level, metadata, status)
         select id, 'bot-' || n, 'low', 50, {metadata}, 'ACTIVE'
         from tenants, generate_series(1, {count}) n"
    ));
}

fn files_in(directory: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(directory).unwrap();
    let mut files = Vec::from_iter(entries.map(|entry| entry.unwrap().path()));
    files.sort();
    files
}

#[test]
fn an_export_of_one_agent_too_many_is_refused_and_leaves_the_last_file() {
    let (core, folder) = (Core::start(), tempfile::tempdir().unwrap());
    let operator = Shell::admin(&core).within(folder.path());
    add_agents(&core, 100_001, "'{}'");
    let path = folder.path().join("policy.yaml");
    fs::write(&path, "earlier").unwrap();
    let refusal = operator.fails(
        "export -o policy.yaml",
        "100001 agents, and the limit is 100000",
    );
    assert!(refusal.contains("grantry export --format yaml --split DIR"));
    assert_eq!(fs::read_to_string(&path).unwrap(), "earlier");
}

#[test]
fn roles_past_the_limit_are_exported_in_parts_with_each_parent_before_its_children() {
    let (core, folder) = (Core::start(), tempfile::tempdir().unwrap());
    let operator = Shell::admin(&core).within(folder.path());
    core.create_role(json!({ "name": "zz-parent" }));
    core.database().execute(
        "insert into roles (tenant_id, name, allowed, denied, scopes, min_trust_level, is_active, parent_id)
         select tenant_id, 'role-' || n, '{}', '{}', '{}', 0, true, id from roles, generate_series(1, 9999) n",
    );
    operator.ok("export");
    core.create_role(json!({ "name": "one-more" }));
    operator.fails("export", "10001 roles, and the limit is 10000");
    let forced = operator.run("export --force").exits(0);
    assert!(forced.out.contains("one-more") && forced.err.contains("will refuse this file"));

    operator.ok("export --json --split parts");
    let read = |path| serde_json::from_slice::<Value>(&fs::read(path).unwrap()).unwrap();
    let parts = Vec::from_iter(files_in(&folder.path().join("parts")).into_iter().map(read));
    let counts = parts
        .iter()
        .map(|part| part["roles"].as_array().unwrap().len());
    assert_eq!(Vec::from_iter(counts), [5000, 5001]);
    assert_eq!(parts[0]["roles"][1]["name"], "zz-parent");
    operator.fails("export --split parts", "not empty");
    // The core rejects the `part` key, so the API cannot prune with a part either.
    core.post("/apply?prune=true", parts[1].clone()).expect(422);
}

#[test]
fn an_export_over_the_size_limit_goes_back_in_as_parts_none_of_which_may_prune() {
    let (core, folder) = (Core::start(), tempfile::tempdir().unwrap());
    let operator = Shell::admin(&core).within(folder.path());
    let other = Shell::admin_of_new_tenant(&core, "other").within(folder.path());
    // Indentation makes each of these small values take about 200 bytes of JSON.
    let zeros = format!(
        "{}{}0{}",
        "[".repeat(100),
        "0,".repeat(15_000),
        "]".repeat(100)
    );
    let metadata: Value = serde_json::from_str(&format!("{{\"a\":{zeros}}}")).unwrap();
    core.create_role(json!({ "name": "reader" }));
    for n in 0..11 {
        let name = format!("bot-{n}");
        core.post("/agents", json!({ "name": name, "metadata": metadata }))
            .expect(201);
        core.assign("reader", &name).expect(200);
    }
    operator.fails("export --json", "the limit is 32 MiB");
    operator.ok("export --json --split parts");
    let parts = files_in(&folder.path().join("parts"));
    assert_eq!(parts.len(), 2);
    for part in &parts {
        other.ok(&format!("apply {}", part.display()));
    }
    assert_eq!(
        other.api().get("/export").data(200),
        core.get("/export").data(200)
    );

    let part = "part: 2 of 2\nroles: []\nagents: []\n";
    assert!(
        other
            .refuses("apply - --prune", part)
            .contains("line 1: this is one part")
    );
    other.refuses("apply -", "part: { agents: [{ name: lost }] }");
}

#[test]
fn a_csv_export_is_refused_when_the_request_made_from_it_would_be_too_large() {
    let (core, folder) = (Core::start(), tempfile::tempdir().unwrap());
    let operator = Shell::admin(&core).within(folder.path());
    add_agents(&core, 16, "'{}'");
    // 28 MiB as rows, and 33 MiB as JSON.
    core.database().execute(
        "insert into grants (tenant_id, agent_id, tool_name, action, granted_by, expires_at)
         select tenant_id, id, lpad(n::text, 150, 'a'), 'DENY', 'test', '2040-01-01'
         from agents, generate_series(1, 9750) n",
    );
    operator.fails("export --format csv", "`grantry import` would refuse");
}

#[test]
fn a_long_metadata_key_and_a_padded_label_go_back_in_unchanged() {
    let core = Core::start();
    let operator = Shell::admin(&core);
    let agent = json!({ "name": "bot", "metadata": { "k".repeat(60_000): 1 } });
    core.post("/agents", agent).expect(201);
    core.create_role(json!({ "name": "padded", "scopes": [" prod "] }));
    for format in ["yaml", "json"] {
        let file = operator.ok(&format!("export --format {format}"));
        assert_eq!(operator.says("apply - --prune", file), "No changes.\n");
    }
}
