use grantry_tests::{Core, Shell};
use serde_json::json;

use super::{POLICY, tenant};

/// Conditions that YAML, CSV or a spreadsheet could take for something else.
const AWKWARD: [&str; 9] = [
    "true",
    "!has(args.cc)",
    "-5 < args.n",
    r#""a" in args.x || args.y == "b""#,
    "'-a' == args.x",
    r#"args.x == "a #b: {c}, d; e""#,
    r#"args.x.matches(r"^\d+é$")"#,
    "args.a == 1\n  && args.b == \"\"",
    "args.x == \"\u{a0}\u{202e}\"",
];

#[test]
fn an_export_in_any_format_recreates_every_rule_exactly() {
    let (core, sh) = tenant();
    sh.ok("role create ops --allow echo --deny pay");
    sh.ok("role create plain");
    sh.ok("role grant ops 'mail.*' --rate 5/h --until 2040-01-31");
    for when in AWKWARD {
        let rule = json!({ "tool_name": "pay", "action": "ASK", "when": when });
        for holder in ["/agents/coder", "/enforce/roles/ops"] {
            (core.post(&format!("{holder}/rules"), rule.clone())).expect(201);
        }
    }
    for (format, read) in [("yaml", "apply"), ("json", "apply"), ("csv", "import")] {
        let export = format!("export --format {format}");
        let (file, read) = (sh.ok(&export), format!("{read} -"));
        assert_eq!(sh.says(&read, &file), "No changes.\n");
        let other = Shell::admin_of_new_tenant(&core, format);
        other.says(&read, &file);
        assert_eq!(other.ok(&export), file);
    }
    assert!(sh.ok("export --format csv").contains(",'-5 < args.n,"));

    let file = sh.ok("export");
    assert!(file.contains(r#"when: 'args.path.under("/srv/project")'"#));
    sh.ok("role grant plain pay --when 'args.n < 5'");
    sh.says("apply -", &file);
    assert_eq!(sh.ok("export"), file);
}

#[test]
fn a_plan_names_rules_and_a_file_that_drops_its_last_one_removes_it() {
    let (core, sh) = tenant();
    let faster = POLICY.replace("20/min", "30 per MINUTE");
    let plan = sh.says("apply - --dry-run", faster);
    assert!(plan.contains("20/min") && plan.contains("30/min"), "{plan}");
    assert_eq!(sh.says("apply -", POLICY), "No changes.\n");

    let plan = sh.says("apply -", "agents: [{name: finance, grants: [pay.refund]}]");
    assert!(plan.contains("- agent finance: ASK"), "{plan}");
    assert_eq!(core.check("finance", "pay.refund"), "allowed_by_grant");

    let sheet = "Agent; Tool; Action; When; Rate\n\
        bot; pay; ; \"args.to == \"\"a;b\"\"\";\nbot; pay; limit; ; 20/MIN\n\
        bot; pay; ask;\"5\" == args.id;\n";
    sh.says("import -", sheet);
    sh.shows(
        "grant bot",
        &[r#"args.to == "a;b""#, "LIMIT 20/min", r#""5" == args.id"#],
    );
}

#[test]
fn a_bad_rule_is_refused_by_its_line_and_nothing_is_stored() {
    let core = Core::start();
    let sh = Shell::admin(&core);
    let refuses = |command, file: String, line, cause| {
        let report = sh.refuses(command, &file);
        let names_it = |it: &str| it.starts_with(&format!("  line {line}: ")) && it.contains(cause);
        assert!(report.lines().any(names_it), "{file}\n{report}");
    };
    for (rule, cause) in [
        ("{tool_name: a, when: args.n >}", "at character 9"),
        ("{tool_name: a, when: args.x == “y”}", "straight quote"),
        ("{tool_name: a, when: }", "a value is missing"),
        ("{tool_name: a, when: ''}", "not valid"),
        ("{tool_name: a, when: !has(args.x)}", "single quotes"),
        ("{tool_name: a, when: ! args.x}", "single quotes"),
        ("{tool_name: a, when: args.n in [1, 2]}", "single quotes"),
        (
            "{tool_name: a, when: args.l.all(x, x > 1)}",
            "single quotes",
        ),
        ("{tool_name: a, action: LIMIT}", "needs a rate"),
        ("{tool_name: a, rate: 5/h}", "only a LIMIT"),
        ("{tool_name: a, action: LIMIT, rate: 0/h}", "whole number"),
        ("{tool_name: z, action: LIMIT, rate: 9/h}", "with line 4"),
    ] {
        for (list, key) in [("agents", "grants"), ("roles", "rules")] {
            let good = "{tool_name: z, action: LIMIT, rate: 5/h}";
            let file = format!("{list}:\n- name: bot\n  {key}:\n  - {good}\n  - {rule}\n");
            refuses("apply -", file, 5, cause);
        }
    }
    for (cells, cause) in [
        (",args.n >,", "at character 9"),
        ("LIMIT,,20/m", "after the slash"),
        (",,20/min", "only a LIMIT"),
    ] {
        let file = format!("agent,tool,action,when,rate\nbot,z,,,\nbot,a,{cells}\n");
        refuses("import -", file, 3, cause);
    }
    assert_eq!(sh.ok("export"), "roles: []\nagents: []\n");
}
