use std::fs;

use grantry_tests::{Core, Shell, each};
use serde_json::{Value, json};

const POLICY: &str = r#"roles:
  - name: reader
    inherits_from: null
    allowed_action_types: ["*.read"]
    denied_action_types: [billing.*]
    scopes: []
    min_trust_level: 40
    is_active: true
agents:
  - name: bot
    risk_level: low
    trust_level: 60
    roles: [reader]
    grants:
      - crm.*
      - { tool_name: crm.delete, action: DENY }
      - { tool_name: mail.send, expires_at: "2040-01-31T17:00:00Z" }
"#;

#[test]
fn an_export_applied_to_an_empty_tenant_decides_alike_and_a_second_apply_changes_nothing() {
    let core = Core::start();
    let first = Shell::admin(&core);
    first.says("apply -", POLICY);
    assert_eq!(first.says("export", ""), POLICY);

    let odd = [
        "123", "no", "1e3", "*.read", "null", "0x1F", "-x", "-", "a:", "action:x", ".inf",
    ];
    let prose = " \"a\": #b\n\t- c\u{a0}\u{7f}\u{85}\u{2028}\u{feff} é 🙂 ";
    let metadata = json!({ "<<": [1, -2.5, 1e30, true, null, "1", "true", "", {}], prose: prose });
    let more = json!({
        "roles": odd.map(|name| json!({ "name": name, "allowed_action_types": odd, "is_active": false })),
        "agents": [
            { "name": "1e3", "grants": odd, "roles": odd, "description": prose, "metadata": metadata },
            { "name": "007", "status": "QUARANTINED", "grants": ["*"] },
        ],
    });
    core.post("/apply", more).expect(200);
    let reasons = |operator: &Shell| {
        ["bot", "1e3", "007"].map(|agent| {
            let tools = "crm.list,crm.delete,mail.send,docs.read,billing.read,123,no,1e3,1000";
            let path = format!("/agents/{agent}/access?tools={tools}");
            each(&operator.api().get(&path).data(200), "reason")
        })
    };
    let folder = tempfile::tempdir().unwrap();
    for (format, start) in [("yaml", "roles:"), ("json", "{")] {
        let path = folder.path().join(format!("policy.{format}"));
        let (file, other) = (path.display(), Shell::admin_of_new_tenant(&core, format));
        assert_eq!(first.says(&format!("export -o {file}"), ""), "");
        assert!(fs::read_to_string(&path).unwrap().starts_with(start));
        other.says(&format!("apply {file}"), "");
        assert_eq!(reasons(&other), reasons(&first));
        assert_eq!(other.json("export"), core.get("/export").data(200));
        assert_eq!(
            other.says(&format!("apply {file} --prune"), ""),
            "No changes.\n"
        );
    }
}

#[test]
fn a_dry_run_prints_the_plan_and_its_effect_and_changes_nothing() {
    let core = Core::start();
    let operator = Shell::admin(&core);
    operator.says("apply -", format!("{POLICY}  - name: old\n"));
    let before = operator.json("export");
    let edit = "agents: [{ name: bot, grants: [crm.*, crm.delete, new.tool] }]";
    let plan = r#"+ agent bot: ALLOW of "new.tool" with no expiry
~ agent bot: DENY of "crm.delete" with no expiry → ALLOW of "crm.delete" with no expiry
- agent bot: ALLOW of "mail.send" until 2040-01-31 17:00:00 UTC
- agent old

Effect on known tools:
  bot gains crm.delete, new.tool
  bot loses mail.send

Dry run: 1 to add, 1 to change, 2 to remove. Nothing was changed.
"#;
    assert_eq!(operator.says("apply - --prune --dry-run", edit), plan);
    assert_eq!(operator.json("export"), before);
    let applied = operator.says("apply - --prune --wait", edit);
    assert!(
        applied.contains("Applied: 1 added, 1 changed, 2 removed."),
        "{applied}"
    );
    assert_eq!(core.check("bot", "mail.send"), "no_grant");
}

#[test]
fn an_import_adds_to_what_is_there_and_creates_missing_agents() {
    let core = Core::start();
    let operator = Shell::admin(&core);
    operator.says("apply -", POLICY);
    let sheet = "agent,tool\nbot,Echo\nfresh,echo\n";
    let applied: Value = serde_json::from_str(&operator.says("import - --json", sheet)).unwrap();
    assert_eq!(each(&applied["changes"], "name"), ["bot", "fresh"]);
    assert_eq!(core.check("bot", "Echo"), "allowed_by_grant");
    assert_eq!(core.check("bot", "echo"), "no_grant");
    assert_eq!(core.check("bot", "crm.delete"), "denied_by_grant");
    assert_eq!(core.check("bot", "docs.read"), "allowed_by_role");
    assert_eq!(core.check("fresh", "echo"), "allowed_by_grant");
}

#[test]
fn a_csv_export_escapes_formulas_and_import_unescapes_them() {
    let core = Core::start();
    let (first, other) = (
        Shell::admin(&core),
        Shell::admin_of_new_tenant(&core, "other"),
    );
    let grants = json!([
        { "tool_name": "-A1:B2", "action": "DENY" },
        { "tool_name": "a-b", "expires_at": "2040-01-31T17:00:00.250Z" },
    ]);
    let policy = json!({ "agents": [{ "name": "bot", "grants": grants }] });
    core.post("/apply", policy).expect(200);
    let exported = first.run("export --format csv");
    assert!(exported.err.contains("holds only grants"));
    let sheet = exported.out;
    assert_eq!(
        sheet,
        "agent,tool,action,expires_at\nbot,'-A1:B2,DENY,\nbot,a-b,ALLOW,2040-01-31T17:00:00.250Z\n"
    );
    other.says("import -", sheet);
    assert_eq!(other.json("export"), first.json("export"));
}

fn many_agents(count: usize) -> String {
    let mut policy = "agents:\n  - { name: first, grants: &shared [crm.*, echo] }\n".to_owned();
    policy.extend((1..count).map(|n| format!("  - name: bot-{n}\n    grants: *shared\n")));
    policy
}

#[test]
fn a_long_plan_is_cut_short_without_hiding_a_removal() {
    let core = Core::start();
    core.create_agent("old");
    let plan = Shell::admin(&core).says("apply - --prune", many_agents(100));
    let end = "+ and 60 more (--json lists them)\n- agent old\n\n\
        Applied: 100 added, 0 changed, 1 removed.\n";
    assert!(plan.ends_with(end), "{plan}");
    assert_eq!(core.check("bot-99", "echo"), "allowed_by_grant");
}

#[test]
fn a_file_of_ten_thousand_agents_reaches_the_core_whole() {
    let core = Core::start();
    let policy = many_agents(10_000) + "    trust_level: 101\n";
    let report = Shell::admin(&core).refuses("apply -", policy);
    assert!(
        report.contains("line 20001: trust_level: must be"),
        "{report}"
    );
}
