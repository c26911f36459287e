//! Files as people save them.

use grantry_tests::{Core, Shell};
use serde_json::json;

const SHEET: &str = "agent,tool,action,expires_at
bot,crm.*,ALLOW,
bot,crm.Delete,DENY,
mailer,mail.send,ALLOW,2040-01-31T00:00:00Z
";

const POLICY: &str = "roles:
  - name: no
    description: Café – staff
    is_active: false
agents:
  - name: 1e3
    trust_level: 60
    roles: [no]
    grants:
      - 0123
      - tool_name: crm.Delete
        action: DENY
        expires_at: 2040-01-31T00:00:00Z
";

fn encodings_and_line_ends(clean: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{clean}");
    let windows_1252 = |it| {
        if it == '–' {
            0x96
        } else {
            u8::try_from(it).unwrap()
        }
    };
    vec![
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into(),
        format!("Accès\n{clean}")
            .chars()
            .map(windows_1252)
            .collect(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        clean.replace('\n', "  \n \n").into(),
        clean.trim_end().into(),
        format!("```text\n{clean}```\n").into(),
        format!("Agent and tool access, January\n\n{clean}").into(),
        clean.replace("2040-01-31T00:00:00Z", "31 Jan 2040").into(),
    ]
}

#[test]
fn a_csv_file_gives_the_same_grants_however_it_was_saved() {
    let core = Core::start();
    let operator = Shell::admin(&core);
    let each_line = |edit: fn(Vec<&str>) -> String| -> String {
        (SHEET
            .lines()
            .map(|line| edit(line.split(',').collect()) + "\n"))
        .collect()
    };
    let variants = [
        SHEET.replace(',', ";"),
        SHEET.replace(',', "\t"),
        format!("sep=;\n{}", SHEET.replace(',', ";")),
        format!("Grants;;;\nExported by;Ann\n{}", SHEET.replace(',', ";")),
        SHEET.replace(
            "agent,tool,action,expires_at",
            "AGENT,Tool,Action,Expires At",
        ),
        SHEET.replace("expires_at", "expires-at"),
        SHEET.replace(',', " \u{a0},\u{a0} "),
        SHEET.replace('\n', ",,\n,,,\n"),
        SHEET.replace("ALLOW", "").replace("DENY", "deny"),
        SHEET.replace("2040-01-31T00:00:00Z", "\"Jan 31, 2040\""),
        SHEET.repeat(2),
        each_line(|cells| cells.into_iter().rev().collect::<Vec<_>>().join(",")),
        each_line(|cells| format!("\"{}\"", cells.join("\",\""))),
        each_line(|cells| format!("\"{}\"", cells.join("\", \""))),
        each_line(|cells| format!(",{}", cells.join(","))),
    ];
    // With the agents in place, the plan spells out each grant.
    let agents = json!({ "agents": [{ "name": "bot" }, { "name": "mailer" }] });
    core.post("/apply", agents).expect(200);
    let plan = |file: &[u8]| operator.says("import - --dry-run", file);
    let clean = plan(SHEET.as_bytes());
    assert!(
        clean.contains("3 to add") && clean.contains("DENY of \"crm.Delete\""),
        "{clean}"
    );
    for file in (variants.map(Vec::from).into_iter()).chain(encodings_and_line_ends(SHEET)) {
        assert_eq!(plan(&file), clean, "{}", String::from_utf8_lossy(&file));
    }
}

#[test]
fn a_yaml_file_gives_the_same_policy_however_it_was_saved() {
    let core = Core::start();
    let operator = Shell::admin(&core);
    let variants = [
        format!("---\n{POLICY}---\n"),
        format!("# Reviewed\nOur policy\n==========\n---\n{POLICY}...\n"),
        POLICY.replace("agents", "Agents").replace("name", "NAME"),
        POLICY
            .replace("expires_at", "Expires At")
            .replace("trust_level", "trustLevel"),
        POLICY
            .replace("  ", "\u{a0}\u{a0}")
            .replace(": ", ":\u{a0}"),
        POLICY.replace("false", "No").replace("60", "'60' # high"),
        POLICY.replace("DENY", "deny"),
        POLICY.replace("trust_level: 60", "<<: { trust_level: 60, roles: [] }"),
        format!("{POLICY}      - {{ tool_name: '0123', action: ALLOW, expires_at: null }}\n"),
    ];
    let result = |file: &[u8]| {
        let empty = json!({ "agents": [], "roles": [] });
        core.post("/apply?prune=true", empty).expect(200);
        operator.says("apply -", file);
        core.get("/export").data(200)
    };
    let clean = result(POLICY.as_bytes());
    assert_eq!(clean["roles"][0]["description"], "Café – staff");
    assert_eq!(core.check("1e3", "0123"), "allowed_by_grant");
    let json = [clean.to_string(), format!("{clean:#}").replace("  ", "\t")];
    let variants = variants.into_iter().chain(json).map(Vec::from);
    for file in variants.chain(encodings_and_line_ends(POLICY)) {
        assert_eq!(result(&file), clean, "{}", String::from_utf8_lossy(&file));
    }
}

#[test]
fn every_spelling_of_a_time_with_one_meaning_is_read_as_that_time() {
    let days = "2040-01-31|2040/1/31|31/01/2040|01/31/2040|31.01.2040|31 Jan 2040|31-JAN-2040|\
        Jan 31, 2040|January 31 2040";
    let times = [
        ("", "00:00"),
        (" 17:05", "17:05"),
        (" 5:05:00 PM", "17:05"),
        (", 12:05 am UTC", "00:05"),
        ("T17:05:00", "17:05"),
        ("T17:05:00.000Z", "17:05"),
        (" 17:05:00+05:30", "11:35"),
        (" at 17:05 -0100", "18:05"),
    ];
    let mut cases = vec![("05/05/2040".to_owned(), "2040-05-05T00:00:00Z".to_owned())];
    for day in days.split('|') {
        cases.extend(
            times.map(|(time, utc)| (format!("{day}{time}"), format!("2040-01-31T{utc}:00Z"))),
        );
    }
    let mut sheet = "agent;tool;expires_at\n".to_owned();
    let mut policy = "agents:\n- name: yaml\n  grants:\n".to_owned();
    for (index, (typed, _)) in cases.iter().enumerate() {
        sheet += &format!("csv;t{index:03};{typed}\n");
        policy += &format!("  - tool_name: t{index:03}\n    expires_at: {typed}\n");
    }
    let core = Core::start();
    let operator = Shell::admin(&core);
    operator.says("import -", sheet);
    operator.says("apply -", policy);
    let agents = operator.json("export")["agents"].take();
    for (index, (typed, meant)) in cases.iter().enumerate() {
        assert_eq!(agents[0]["grants"][index]["expires_at"], *meant, "{typed}");
        assert_eq!(agents[1]["grants"][index]["expires_at"], *meant, "{typed}");
    }
}
