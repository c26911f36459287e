//! Files that could be misread.

use grantry_tests::{Core, Shell};

/// Each case is a file and the faults that it has, as `LINE: WORDS`.
fn assert_refused(command: &str, cases: &[(String, Vec<&str>)]) {
    let core = Core::start();
    let events = || core.get("/audit").data(200)["total"].take();
    let before = events();
    for (file, faults) in cases {
        let report = Shell::admin(&core).refuses(command, file);
        assert_eq!(
            report.lines().count(),
            faults.len() + 1,
            "{file:.900}\n{report}"
        );
        for (said, fault) in report.lines().skip(1).zip(faults) {
            let (line, words) = fault.split_once(": ").unwrap();
            let names_it = said.starts_with(&format!("  line {line}: ")) && said.contains(words);
            assert!(names_it, "{file:.900}\nexpected {fault} in\n{report}");
        }
    }
    assert_eq!(events(), before);
}

#[test]
fn a_bad_csv_file_is_refused_by_its_lines_and_nothing_is_written() {
    let rows = |rows: &str| {
        format!("Title\r\n\r\nagent,tool,action,expires_at\r\nzed,echo,,\r\n\r\n{rows}")
    };
    let header = |header: &str| format!("\n{header}\nbot,echo,2040-01-31\n");
    assert_refused(
        "import -",
        &[
            (
                rows(
                    "bot,a,,03/04/2040\nbot,b,,31/01/40\nbot,c,,51166\nbot,d,,2040-02-30\nbot,e,,soon",
                ),
                vec![
                    "6: ambiguous",
                    "7: four-digit year",
                    "8: serial number",
                    "9: calendar",
                    "10: not a date",
                ],
            ),
            (rows("bot,a,,2040-01-31 17:00 CST"), vec!["6: zone"]),
            (
                rows("bot,a\nbot,b,DENY\nbot,c,,,2040-01-31"),
                vec!["6: 2 of", "7: 3 of", "8: does not name"],
            ),
            (
                rows("zed,echo,DENY,\nzed,echo,,2040-01-31"),
                vec!["6: with line 4", "7: with line 4"],
            ),
            (
                rows("Bot,a,,\n,a,,\nbot,\"a\nb\",,\nbot,a,DENIED,\nbot,=1+1,,"),
                vec![
                    "6: agent name",
                    "7: agent is missing",
                    "8: tool pattern",
                    "10: ALLOW or DENY",
                    "11: tool pattern",
                ],
            ),
            (
                rows("zed,a,,2001-01-31\nbot,a,,\nbot,b,,2001-01-31"),
                vec!["6: in the past", "8: in the past"],
            ),
            (
                header("agent,tool,expries_at"),
                vec!["2: did you mean expires_at?"],
            ),
            (
                header("agent,tool,Expiry"),
                vec!["2: did you mean expires_at?"],
            ),
            (
                header("agnet,tools,notes"),
                vec!["2: mean agent?", "2: mean tool?", "2: remove it"],
            ),
            (header("agent,tool,Tool"), vec!["2: two columns"]),
            (
                header("agent,action,expires_at"),
                vec!["2: a column named tool"],
            ),
            (header("agent,tool,"), vec!["3: does not name"]),
            (
                "aaa,echo,DENY\nagent,tool,action\nbot,echo,\n".into(),
                vec!["1: above the header"],
            ),
            ("agent-1,echo\n".into(), vec!["1: no header"]),
            (String::new(), vec!["1: no header"]),
        ],
    );
}

#[test]
fn a_bad_yaml_file_is_refused_by_its_lines_and_nothing_is_written() {
    let agent = |rest: &str| format!("Title\nagents:\n- name: good\n\n- name: bot\n{rest}\n");
    let grant = |rest: &str| agent(&format!("  grants:\n  - tool_name: echo\n{rest}"));
    let bomb: String = (1..40)
        .map(|n| format!("&a{n} [*a{0}, *a{0}], ", n - 1))
        .collect();
    assert_refused(
        "apply -",
        &[
            (
                grant("    expire_at: 2040-01-31\n    acton: DENY"),
                vec!["8: mean expires_at?", "9: mean action?"],
            ),
            (
                grant("    expires_at: 03/04/2040\n    action:"),
                vec!["8: ambiguous", "9: missing"],
            ),
            (
                grant("    action: DENY\n    Action: ALLOW"),
                vec!["9: also on line 8"],
            ),
            (
                grant("  - { tool_name: echo, action: DENY }"),
                vec!["8: with line 7"],
            ),
            (
                grant("  - action: DENY\n  - action:DENY"),
                vec!["8: tool_name is missing", "9: a space"],
            ),
            (grant("  - *.read"), vec!["8: in quotes"]),
            (grant("  - !not crm.delete"), vec!["8: tag"]),
            (grant("\t- a: b"), vec!["8: not valid YAML"]),
            (
                grant(
                    "  - echo\n  - tool_name: old\n    expires_at: 2001-01-31\n  trust_level: 101",
                ),
                vec!["10: in the past", "11: 0 to 100"],
            ),
            (agent("  roles:\n  - missing"), vec!["7: no role named"]),
            (
                agent("  grants:\n  roles: reader"),
                vec!["6: write []", "7: must be a list"],
            ),
            (
                agent("  metadata:\n    a: 1\n    a: 2"),
                vec!["8: also on line 7"],
            ),
            (agent("- name: good"), vec!["6: listed twice"]),
            (agent("- nmae: other"), vec!["6: mean name?"]),
            (agent("agents: []"), vec!["6: also on line 2"]),
            (agent("---\nagents: []"), vec!["7: second YAML document"]),
            (
                agent(&format!("  metadata: [&a0 x, {bomb}]")),
                vec!["6: aliases"],
            ),
            (
                agent(&format!("  metadata: {}", "[".repeat(100_000))),
                vec!["6: not valid YAML"],
            ),
            (
                "{\n\"agents\": [\n{\"name\": \"bot\", \"grant\": []}]}".into(),
                vec!["3: mean grants?"],
            ),
            ("# Nothing\n".into(), vec!["1: empty"]),
        ],
    );
}

#[test]
fn a_change_that_the_operator_may_not_make_is_refused_by_its_line() {
    let core = Core::start();
    let ann = core.user("ann", "contributor");
    core.create_agent("theirs");
    let operator = Shell::with_token(&core, &ann.token);
    let report = operator.refuses("import -", "agent,tool\nmine,echo\ntheirs,echo\n");
    assert!(
        report.contains("line 3: ") && report.contains("403"),
        "{report}"
    );
    core.get("/agents/mine").expect(404);
}

#[test]
fn a_file_over_the_limit_is_refused_before_it_is_parsed() {
    let core = Core::start();
    for command in ["apply -", "import -"] {
        let report = Shell::admin(&core).refuses(command, vec![b'['; (32 << 20) + 1]);
        assert!(report.contains("limit of 32 MiB"), "{report}");
    }
}

#[test]
fn a_file_in_another_code_page_or_in_two_encodings_is_refused_and_not_garbled() {
    let core = Core::start();
    let operator = Shell::admin(&core);
    let role = |name: &[u8]| [b"roles:\n- name: ", name].concat();
    for name in [&b"\xd0\xee\xeb\xfc"[..], b"Zo\xeb M\xc3\xbcller"] {
        let report = operator.refuses("apply -", role(name));
        assert!(
            report.contains("line 2: ") && report.contains("as UTF-8"),
            "{report}"
        );
    }
    let plan = operator.says("apply -", role(b"\xab\xa0caf\xe9\xa0\xbb \x84Gru\xdf\x93"));
    assert!(plan.contains("café\u{a0}» „Gruß“"), "{plan}");
}
