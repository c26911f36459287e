//! Reads and writes grants as CSV.

mod rows;

use std::collections::BTreeMap;

use grantry_api::policy_files::ExportedAgent;
use serde::Deserialize;
use serde_json::{Value, json};

use self::rows::{COLUMNS, PLAIN_COLUMNS, Row, align_quotes, find_header, rows};
use super::grants::{self, Grants};
use super::source::{Document, Place, Problems};
use super::spelling::{self, quoted, spells};
use super::{dates, preamble};
use crate::time;

/// The characters that start a spreadsheet formula (CSV injection), unless an apostrophe comes
/// first.
const FORMULA_PREFIXES: [char; 4] = ['-', '=', '+', '@'];

pub fn read(text: &str) -> Result<Document, Problems> {
    let (separator, header) = find_header(text)?;
    let columns = Columns::of(&header)?;
    let (mut problems, mut warnings) = (Problems::default(), Vec::new());
    let mut agents = BTreeMap::<String, (usize, Grants)>::new();
    for row in rows(&align_quotes(text, separator), separator) {
        let row = row?;
        if row.line < header.line && columns.could_be_grant(&row) {
            let problem = "this row is above the header; move it below, or remove it";
            problems.add(row.line, problem);
        } else if row.line < header.line {
            let cells = row.cells.iter().filter(|cell| !cell.is_empty());
            let title = Vec::from_iter(cells.map(String::as_str)).join(" ");
            if !declares_separator(&title) {
                preamble::skip(row.line, &title, &mut warnings, &mut problems);
            }
        } else if row.line > header.line
            && row.cells != header.cells
            && let Some((agent, grant)) = columns.grant(&row, &mut problems)
        {
            let (_, grants) = agents.entry(agent).or_insert((row.line, Grants::default()));
            grants.add(grant, Place::at(row.line), &mut problems);
        }
    }
    let (mut listed, mut place) = (Vec::new(), Place::at(header.line));
    for (name, (line, grants)) in agents {
        let (grants, inner) = grants.finish(line);
        listed.push(json!({ "name": name, "grants": grants }));
        place.items.push(Place::at(line).with("grants", inner));
    }
    problems.or(Document {
        body: json!({ "agents": listed }),
        place: Place::at(header.line).with("agents", place),
        part: None,
        warnings,
    })
}

/// Whether this is Excel's `sep=;` line, with or without its separator.
fn declares_separator(row: &str) -> bool {
    row.strip_prefix("sep=").is_some_and(|rest| rest.len() <= 1)
}

/// The columns' names, without any unnamed columns at the end.
struct Columns(Vec<Option<&'static str>>);

impl Columns {
    fn of(header: &Row) -> Result<Self, Problems> {
        let (mut names, mut problems) = (Vec::new(), Problems::default());
        let mut missing = vec!["agent", "tool"];
        for cell in &header.cells {
            let name = COLUMNS.into_iter().find(|name| spells(cell, name));
            let meant = name.or_else(|| spelling::nearest(cell, &COLUMNS));
            missing.retain(|required| Some(*required) != meant);
            match name {
                None if cell.is_empty() => {}
                None => problems.add(header.line, spelling::unknown("column", cell, &COLUMNS)),
                Some(name) if names.contains(&Some(name)) => {
                    problems.add(
                        header.line,
                        format!("two columns are named {name}; keep one"),
                    );
                }
                Some(_) => {}
            }
            names.push(name);
        }
        for name in missing {
            problems.add(
                header.line,
                format!("the header needs a column named {name}"),
            );
        }
        while names.pop_if(|name| name.is_none()).is_some() {}
        problems.or(Self(names))
    }

    /// A row's cell in the named column; empty if the file has no such column.
    fn cell<'r>(&self, row: &'r Row, name: &str) -> &'r str {
        let mut cells = self.0.iter().zip(&row.cells);
        let cell = cells.find(|(column, _)| **column == Some(name));
        cell.map_or("", |(_, cell)| unescape_formula(cell))
    }

    /// Whether a row looks like a grant. Sorting a sheet can move its header down, and the grants
    /// above it must not be skipped as a title.
    fn could_be_grant(&self, row: &Row) -> bool {
        let (agent, tool) = (self.cell(row, "agent"), self.cell(row, "tool"));
        row.cells.iter().any(|cell| grants::action(cell).is_ok())
            || grants::agent_name(agent).is_ok() && grants::pattern(tool).is_ok()
    }

    fn grant(&self, row: &Row, problems: &mut Problems) -> Option<(String, Value)> {
        problems.check(row.line, self.check_row_width(row))?;
        let mut read = |name, read: fn(&str) -> Result<String, String>| {
            let outcome = match (name, self.cell(row, name)) {
                ("action" | "expires_at" | "when" | "rate", "") => Ok(None),
                (_, "") => Err(format!("the {name} is missing")),
                (_, cell) => read(cell).map(Some),
            };
            problems.check(row.line, outcome)
        };
        let (agent, tool) = (
            read("agent", grants::agent_name),
            read("tool", grants::pattern),
        );
        let (action, expiry) = (
            read("action", grants::action),
            read("expires_at", dates::read),
        );
        let (when, rate) = (read("when", grants::condition), read("rate", grants::rate));
        let grant = json!({
            "tool_name": tool?, "action": action?, "when": when?, "rate": rate?,
            "expires_at": expiry?,
        });
        Some((agent??, grant))
    }

    fn check_row_width(&self, row: &Row) -> Result<(), String> {
        let (has, needs) = (row.cells.len(), self.0.len());
        if has < needs {
            return Err(format!(
                "this row has {has} of the header's {needs} cells; give each, even if it is empty"
            ));
        }
        let names = self.0.iter().chain(std::iter::repeat(&None));
        match (row.cells.iter().zip(names)).find(|(cell, name)| name.is_none() && !cell.is_empty())
        {
            None => Ok(()),
            Some((cell, _)) => Err(format!(
                "{} is in a column that the header does not name; name the column, or put quotes \
                 around a cell that holds the separator",
                quoted(cell)
            )),
        }
    }
}

/// Writes the exported agents' rules as CSV. `when` and `rate` are left out if both would be empty.
pub fn write(agents: &[Value]) -> anyhow::Result<Vec<u8>> {
    let agents = agents.iter().map(ExportedAgent::deserialize);
    let agents = agents.collect::<Result<Vec<_>, _>>()?;
    let mut rules = agents.iter().flat_map(|agent| &agent.grants);
    let width = match rules.any(|rule| rule.when.is_some() || rule.rate.is_some()) {
        true => COLUMNS.len(),
        false => PLAIN_COLUMNS,
    };
    let mut sheet = csv::Writer::from_writer(Vec::new());
    sheet.write_record(COLUMNS.iter().take(width))?;
    for agent in &agents {
        for rule in &agent.grants {
            let expiry = rule.expires_at.map(time::exact).unwrap_or_default();
            let record = [
                &agent.name,
                &rule.tool_name,
                rule.action.as_str(),
                &expiry,
                rule.when.as_deref().unwrap_or_default(),
                rule.rate.as_deref().unwrap_or_default(),
            ];
            sheet.write_record(record.into_iter().take(width).map(escape_formula))?;
        }
    }
    Ok(sheet.into_inner()?)
}

fn escape_formula(cell: &str) -> String {
    match cell.starts_with(FORMULA_PREFIXES) || cell.starts_with('\'') {
        true => format!("'{cell}"),
        false => cell.into(),
    }
}

/// Removes the apostrophe that `escape_formula` adds. No valid name contains one, so names are
/// unaffected.
fn unescape_formula(cell: &str) -> &str {
    let escaped = cell.strip_prefix('\'');
    (escaped.filter(|rest| rest.starts_with(FORMULA_PREFIXES) || rest.starts_with('\'')))
        .unwrap_or(cell)
}
