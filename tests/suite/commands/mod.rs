//! The everyday commands, run against a real core.

mod agents;
mod approvals;
mod help;
mod login;
mod output;
mod outside;
mod people;

use std::io::Write;
use std::process::{Command, Stdio};

use grantry_tests::{Core, grantry};
use serde_json::Value;

/// An operator's terminal: the environment that each command runs in.
#[derive(Default)]
pub struct Shell(Vec<(&'static str, String)>);

#[derive(Debug)]
pub struct Ran {
    status: i32,
    out: String,
    err: String,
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

    fn with_token(core: &Core, token: &str) -> Self {
        Self::default()
            .set("GRANTRY_URL", &core.url)
            .set("GRANTRY_TOKEN", token)
    }

    fn set(&self, name: &'static str, value: &str) -> Self {
        Self([self.0.clone(), vec![(name, value.to_owned())]].concat())
    }

    fn command(&self, line: &str) -> Command {
        let mut command = grantry();
        command.args(words(line)).envs(self.0.iter().cloned());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn feed(&self, line: &str, input: &str) -> Ran {
        let mut child = self.command(line).stdin(Stdio::piped()).spawn().unwrap();
        child
            .stdin
            .take()
            .unwrap()
            .write_all(input.as_bytes())
            .unwrap();
        let output = child.wait_with_output().unwrap();
        Ran {
            status: output.status.code().unwrap(),
            out: String::from_utf8(output.stdout).unwrap(),
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }

    fn run(&self, line: &str) -> Ran {
        self.feed(line, "")
    }

    /// Standard output.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        self.run(line).exits(0).out
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    #[track_caller]
    pub fn shows(&self, line: &str, phrases: &[&str]) {
        self.run(line).exits(0).shows(phrases);
    }

    /// Standard error.
    #[track_caller]
    pub fn fails(&self, line: &str, cause: &str) -> String {
        let ran = self.run(line).exits(2);
        assert!(ran.err.contains(cause), "{ran:?}");
        ran.err
    }
}

impl Ran {
    #[track_caller]
    fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{self:?}");
        self
    }

    /// Whatever the padding between columns.
    #[track_caller]
    fn shows(&self, phrases: &[&str]) {
        let text = self.out.split_whitespace().collect::<Vec<_>>().join(" ");
        for phrase in phrases {
            assert!(text.contains(phrase), "no {phrase:?} in:\n{}", self.out);
        }
    }
}
