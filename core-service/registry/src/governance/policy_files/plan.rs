//! The plan of `POST /apply`: the list of changes that it makes.

use std::fmt::Display;

use grantry_api::policy_files::{Op, Step, StepKind};

#[derive(Default)]
pub struct Plan(pub Vec<Step>);

impl Plan {
    pub fn agent(&mut self, op: Op, name: &str, detail: impl Display) {
        self.note(op, StepKind::Agent, name, detail);
    }

    pub fn role(&mut self, op: Op, name: &str, detail: impl Display) {
        self.note(op, StepKind::Role, name, detail);
    }

    fn note(&mut self, op: Op, kind: StepKind, name: &str, detail: impl Display) {
        self.0.push(Step {
            op,
            kind,
            name: name.into(),
            detail: detail.to_string(),
        });
    }
}
