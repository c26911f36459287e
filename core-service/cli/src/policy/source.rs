//! A source file's text, and the mapping from errors to its line numbers.

use std::path::Path;

use anyhow::{Context, Result, anyhow};
use grantry_api::{ErrorResponse, ErrorSubject, policy_files::MAX_POLICY_MIB};
use grantry_registry::read_text_file;
use serde_json::Value;

use crate::client::NEEDS_NEWER_CORE;

const MAX_PROBLEMS_SHOWN: usize = 50;

pub struct Source {
    name: String,
    /// The text, with line endings normalised to `\n`.
    pub text: String,
}

impl Source {
    pub fn read(path: &Path) -> Result<Self> {
        let (path, name) = match path.to_str() {
            Some("-") => (Path::new("/dev/stdin"), "standard input".into()),
            _ => (path, path.display().to_string()),
        };
        let text =
            read_text_file(path, MAX_POLICY_MIB).with_context(|| format!("cannot read {name}"))?;
        let text = strip_code_fence(text.replace("\r\n", "\n").replace('\r', "\n"));
        Ok(Self { name, text })
    }

    pub fn refuse(&self, Problems(mut problems): Problems) -> anyhow::Error {
        problems.sort_by_key(|(line, _)| *line);
        problems.dedup();
        let mut report = format!("{} is refused, and nothing was changed", self.name);
        for (line, message) in problems.iter().take(MAX_PROBLEMS_SHOWN) {
            report += &format!("\n  line {line}: {}", crate::output::printable(message));
        }
        if problems.len() > MAX_PROBLEMS_SHOWN {
            report += &format!("\n  and {} more", problems.len() - MAX_PROBLEMS_SHOWN);
        }
        anyhow!(report)
    }

    pub fn warn(&self, warnings: &[(usize, String)]) {
        for (line, message) in warnings.iter().take(MAX_PROBLEMS_SHOWN) {
            crate::output::note(&format!("warning: {}, line {line}: {message}", self.name));
        }
        if warnings.len() > MAX_PROBLEMS_SHOWN {
            let more = warnings.len() - MAX_PROBLEMS_SHOWN;
            crate::output::note(&format!("warning: and {more} more skipped lines"));
        }
    }

    /// Adds line numbers to an error from the core, if it refers to a part of this file.
    pub fn explain(&self, document: &Document, error: anyhow::Error) -> anyhow::Error {
        let Some(refusal) = error.downcast_ref::<ErrorResponse>() else {
            return error;
        };
        let mut problems = Problems::default();
        for detail in &refusal.details {
            let line = document.place.line_of(&detail.field);
            let field = detail.field.rsplit('.').next().unwrap_or_default();
            let is_too_new =
                refusal.code.is_none() && ["action", "when", "rate", "rules"].contains(&field);
            match is_too_new {
                true => problems.add(line, format!("{field}: {NEEDS_NEWER_CORE}")),
                false => problems.add(line, format!("{field}: {}", detail.message)),
            }
        }
        if refusal.details.is_empty() {
            match (refusal.subject.as_ref()).and_then(|it| document.line_of_subject(it)) {
                Some(line) => problems.add(line, refusal.to_string()),
                None => return error,
            }
        }
        self.refuse(problems)
    }
}

/// Strips a Markdown code fence that was copied along with the text. The rest of the opening line
/// is kept, unless it is only a language name.
fn strip_code_fence(text: String) -> String {
    let inside = || {
        let (before, rest) = text.split_once("```")?;
        let (first, rest) = rest.split_once('\n')?;
        let first = first.trim_start_matches('`');
        let is_language = first.trim().chars().all(|it| it.is_ascii_alphanumeric());
        let first = if is_language { "" } else { first };
        let body = rest.trim_end().strip_suffix("```")?;
        (before.trim().is_empty()).then(|| format!("{before}{first}\n{body}"))
    };
    inside().unwrap_or(text)
}

#[derive(Default)]
pub struct Problems(Vec<(usize, String)>);

impl Problems {
    pub fn one(line: usize, message: impl Into<String>) -> Self {
        Self(vec![(line, message.into())])
    }

    pub fn add(&mut self, line: usize, message: impl Into<String>) {
        self.0.push((line, message.into()));
    }

    pub fn check<T>(&mut self, line: usize, outcome: Result<T, String>) -> Option<T> {
        outcome.map_err(|message| self.add(line, message)).ok()
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn or<T>(self, value: T) -> Result<T, Self> {
        match self.0.is_empty() {
            true => Ok(value),
            false => Err(self),
        }
    }
}

/// The request body for `POST /apply`, and the source line of each value in it.
pub struct Document {
    pub body: Value,
    pub place: Place,
    /// The line that marks the file as one part of an export.
    pub part: Option<usize>,
    /// Warnings about skipped lines, each with its line number.
    pub warnings: Vec<(usize, String)>,
}

impl Document {
    /// The line of the agent or role that a 403 or a 409 is about.
    fn line_of_subject(&self, ErrorSubject { kind, name }: &ErrorSubject) -> Option<usize> {
        let list = format!("{kind}s");
        let mut entries = self.body.get(&list)?.as_array()?.iter();
        let index = entries.position(|entry| entry.get("name").is_some_and(|it| it == name))?;
        Some(self.place.line_of(&format!("{list}[{index}]")))
    }
}

/// The source line of a value, and the source lines of its fields or items.
pub struct Place {
    pub line: usize,
    pub fields: Vec<(&'static str, Place)>,
    pub items: Vec<Place>,
}

impl Place {
    pub fn at(line: usize) -> Self {
        Self {
            line,
            fields: Vec::new(),
            items: Vec::new(),
        }
    }

    pub fn with(mut self, field: &'static str, place: Self) -> Self {
        self.fields.push((field, place));
        self
    }

    /// The line of the value at a path such as `agents[3].grants[0].tool_name`, or of its nearest
    /// ancestor in the file.
    fn line_of(&self, path: &str) -> usize {
        let mut place = self;
        for step in path.split(['.', '[', ']']).filter(|step| !step.is_empty()) {
            let next = match step.parse::<usize>() {
                Ok(index) => place.items.get(index),
                Err(_) => {
                    (place.fields.iter()).find_map(|(name, it)| (*name == step).then_some(it))
                }
            };
            let Some(next) = next else { break };
            place = next;
        }
        place.line
    }
}
