//! The plan of `POST /apply`: the list of changes that it makes.

use std::fmt::Display;

use grantry_api::policy_files::{Op, Step, SubjectKind};

#[derive(Default)]
pub struct Plan(pub Vec<Step>);

impl Plan {
    pub fn agent(&mut self, op: Op, name: &str, detail: impl Display) {
        self.push(op, SubjectKind::Agent, name, detail);
    }

    pub fn role(&mut self, op: Op, name: &str, detail: impl Display) {
        self.push(op, SubjectKind::Role, name, detail);
    }

    fn push(&mut self, op: Op, kind: SubjectKind, name: &str, detail: impl Display) {
        self.0.push(Step {
            op,
            kind,
            name: name.into(),
            detail: detail.to_string(),
        });
    }
}
