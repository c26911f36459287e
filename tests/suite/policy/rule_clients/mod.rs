//! Conditional, ASK and LIMIT rules, as checks, the command line and policy files handle them.

mod check;
mod commands;
mod files;
mod released;

use grantry_tests::{Core, Shell};

const POLICY: &str = r#"
agents:
  - name: coder
    grants:
      - {tool_name: files.*_file, when: 'args.path.under("/srv/project")'}
  - name: finance
    grants:
      - pay.refund
      - {tool_name: pay.refund, action: ASK, when: args.amount > 500}
  - name: support
    grants:
      - tool_name: mail.send
        when: args.only(["to", "subject", "body"]) && args.to.all(a, a.emailDomain() == "example.com")
      - {tool_name: mail.*, action: LIMIT, rate: 20/min}
"#;

/// A core that has [`POLICY`], and its admin's shell.
fn tenant() -> (Core, Shell) {
    let core = Core::start();
    let sh = Shell::admin(&core);
    sh.says("apply -", POLICY);
    (core, sh)
}
