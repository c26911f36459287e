//! `grantry apply`, `export` and `import`, through the real binary.

mod commands;
mod refused;
mod saved;

use std::io::{Seek, Write};
use std::process::Output;

use grantry_tests::{Core, grantry};
use serde_json::Value;

/// The command line, with a token for one tenant.
struct Operator {
    url: String,
    token: String,
}

impl Operator {
    fn of(core: &Core) -> Self {
        Self {
            url: core.url.clone(),
            token: core.admin_token.clone(),
        }
    }

    fn of_new_tenant(core: &Core, name: &str) -> Self {
        let created = core.tenant(&["create", name]);
        Self {
            url: core.url.clone(),
            token: created["admin_token"].as_str().unwrap().into(),
        }
    }

    fn run(&self, args: &str, input: impl AsRef<[u8]>) -> Output {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(input.as_ref()).unwrap();
        file.rewind().unwrap();
        let mut command = grantry();
        command.env("GRANTRY_URL", &self.url);
        command.env("GRANTRY_TOKEN", &self.token);
        command.env("TZ", "America/New_York");
        command.args(args.split(' ')).stdin(file).output().unwrap()
    }

    #[track_caller]
    fn says(&self, args: &str, input: impl AsRef<[u8]>) -> String {
        let output = self.run(args, &input);
        let (input, errors) = (String::from_utf8_lossy(input.as_ref()), text(output.stderr));
        assert!(output.status.success(), "{input:.2000}\n{errors}");
        text(output.stdout)
    }

    #[track_caller]
    fn refuses(&self, args: &str, input: impl AsRef<[u8]>) -> String {
        let output = self.run(args, &input);
        let input = String::from_utf8_lossy(input.as_ref());
        assert_eq!(output.status.code(), Some(2), "{input:.2000}");
        assert_eq!(text(output.stdout), "");
        text(output.stderr)
    }

    fn policy(&self) -> Value {
        serde_json::from_str(&self.says("export --json", "")).unwrap()
    }
}

fn text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap()
}
