//! The command line, as an operator runs it.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::{Api, Core, file_of, grantry, released_grantry};

/// An operator's terminal: the environment that each command runs in.
#[derive(Clone, Default)]
pub struct Shell {
    env: Vec<(&'static str, String)>,
    directory: Option<PathBuf>,
    released: bool,
}

#[derive(Debug)]
pub struct CommandOutput {
    pub status: i32,
    pub out: String,
    pub err: String,
}

/// Splits a line as a shell would, knowing only single quotes.
fn words(line: &str) -> Vec<&str> {
    let pieces = line.split('\'').enumerate();
    let words = pieces.flat_map(|(place, piece)| match place % 2 {
        0 => piece.split_whitespace().collect(),
        _ => vec![piece],
    });
    words.skip_while(|word| *word == "grantry").collect()
}

impl Shell {
    pub fn admin(core: &Core) -> Self {
        Self::with_token(core, &core.admin_token)
    }

    pub fn admin_of_new_tenant(core: &Core, name: &str) -> Self {
        let created = core.tenant(&["create", name]);
        Self::with_token(core, created["admin_token"].as_str().unwrap())
    }

    /// An API client with this shell's URL and token.
    pub fn api(&self) -> Api {
        let last = |wanted| {
            &self
                .env
                .iter()
                .rfind(|(name, _)| *name == wanted)
                .unwrap()
                .1
        };
        Api::new(last("GRANTRY_URL"), last("GRANTRY_TOKEN"))
    }

    pub fn with_token(core: &Core, token: &str) -> Self {
        Self::default()
            .set("GRANTRY_URL", &core.url)
            .set("GRANTRY_TOKEN", token)
            // So that a time read or shown in the local zone fails a test.
            .set("TZ", "America/New_York")
    }

    pub fn set(&self, name: &'static str, value: &str) -> Self {
        let mut shell = self.clone();
        shell.env.push((name, value.to_owned()));
        shell
    }

    /// The same operator, with the command line of release 0.1.0.
    pub fn released(mut self) -> Self {
        self.released = true;
        self
    }

    pub fn within(mut self, directory: &Path) -> Self {
        self.directory = Some(directory.into());
        self
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = match self.released {
            true => released_grantry(),
            false => grantry(),
        };
        command.args(words(line)).envs(self.env.iter().cloned());
        if let Some(directory) = &self.directory {
            command.current_dir(directory);
        }
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn feed(&self, line: &str, input: impl AsRef<[u8]>) -> CommandOutput {
        let input = file_of(input.as_ref()).reopen().unwrap();
        let output = self.command(line).stdin(input).output().unwrap();
        CommandOutput {
            status: output.status.code().unwrap(),
            out: String::from_utf8(output.stdout).unwrap(),
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }

    pub fn run(&self, line: &str) -> CommandOutput {
        self.feed(line, "")
    }

    /// Asserts success, and returns standard output.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        self.run(line).exits(0).out
    }

    /// Like [`Self::ok`], with `input` on standard input.
    #[track_caller]
    pub fn says(&self, line: &str, input: impl AsRef<[u8]>) -> String {
        self.feed(line, input).exits(0).out
    }

    /// Runs with `input` on standard input, asserts exit status 2, and returns standard error.
    #[track_caller]
    pub fn refuses(&self, line: &str, input: impl AsRef<[u8]>) -> String {
        let ran = self.feed(line, input).exits(2);
        assert_eq!(ran.out, "");
        ran.err
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    #[track_caller]
    pub fn shows(&self, line: &str, phrases: &[&str]) {
        self.run(line).exits(0).shows(phrases);
    }

    /// Asserts exit status 2 and an error that contains `cause`, and returns standard error.
    #[track_caller]
    pub fn fails(&self, line: &str, cause: &str) -> String {
        let ran = self.run(line).exits(2);
        assert!(ran.err.contains(cause), "{ran:?}");
        ran.err
    }
}

impl CommandOutput {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{self:?}");
        self
    }

    /// Asserts that standard output contains each phrase, ignoring the padding between columns.
    #[track_caller]
    pub fn shows(&self, phrases: &[&str]) {
        let text = self.out.split_whitespace().collect::<Vec<_>>().join(" ");
        for phrase in phrases {
            assert!(text.contains(phrase), "no {phrase:?} in:\n{}", self.out);
        }
    }
}
