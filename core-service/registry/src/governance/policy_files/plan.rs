//! The plan of `POST /apply`: the list of changes that it makes.

use std::fmt::Display;

use grantry_api::policy_files::{Op, Step, SubjectKind};

use crate::policy::rules::Review;

pub struct Plan {
    pub steps: Vec<Step>,
    /// Builds the document's rules, and gathers its warnings.
    pub review: Review,
}

impl Plan {
    pub fn by(actor: &str) -> Self {
        Self {
            steps: Vec::new(),
            review: Review::by(actor),
        }
    }

    pub fn agent(&mut self, op: Op, name: &str, detail: impl Display) {
        self.push(op, SubjectKind::Agent, name, detail);
    }

    pub fn role(&mut self, op: Op, name: &str, detail: impl Display) {
        self.push(op, SubjectKind::Role, name, detail);
    }

    fn push(&mut self, op: Op, kind: SubjectKind, name: &str, detail: impl Display) {
        self.steps.push(Step {
            op,
            kind,
            name: name.into(),
            detail: detail.to_string(),
        });
    }
}
