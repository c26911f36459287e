//! Prints a command's text output.

use std::io;

use super::{Api, Cell, Row, names::Names};
use crate::output;

/// One part of a command's text output.
pub enum Part<'a> {
    Line(&'a str),
    /// Indented lines. Unlike the cells of a table, they may be of any length.
    Lines(&'a [String]),
    /// A line on standard error.
    Note(&'a str),
    /// One line for each label and its value.
    Details(Row),
    Table(Vec<Row>),
    /// A table under a title. Omitted if empty.
    Section(&'a str, Vec<Row>),
    /// Indented lines under a title. Omitted if empty.
    List(&'a str, &'a [String]),
}

impl<'a> Part<'a> {
    pub fn section<T>(title: &'a str, items: &[T], columns: impl Fn(&T) -> Row) -> Self {
        Self::Section(title, items.iter().map(columns).collect())
    }
}

pub struct View<'a> {
    names: Names<'a>,
}

impl<'a> View<'a> {
    pub fn new(api: &'a Api) -> Self {
        Self {
            names: Names::new(api),
        }
    }

    pub fn print(&mut self, parts: &[Part]) -> io::Result<()> {
        for part in parts {
            match part {
                Part::Line(text) => output::line(text)?,
                Part::Lines(lines) => {
                    (lines.iter()).try_for_each(|line| output::line(&format!("  {line}")))?;
                }
                Part::Note(text) => output::note(text),
                Part::Details(row) => output::columns(
                    (row.iter()).map(|(label, cell)| vec![(*label).to_owned(), self.text(cell)]),
                )?,
                Part::Table(rows) if rows.is_empty() => output::note("Nothing found."),
                Part::Table(rows) => self.table(rows)?,
                Part::Section(_, rows) if rows.is_empty() => {}
                Part::Section(title, rows) => {
                    heading(title)?;
                    self.table(rows)?;
                }
                Part::List(_, []) => {}
                Part::List(title, lines) => {
                    heading(title)?;
                    output::columns(lines.iter().map(|line| vec![format!("  {line}")]))?;
                }
            }
        }
        Ok(())
    }

    fn table(&mut self, rows: &[Row]) -> io::Result<()> {
        let labels = |row: &Row| row.iter().map(|(label, _)| label.to_uppercase()).collect();
        let texts = |row: &Row| row.iter().map(|(_, cell)| self.text(cell)).collect();
        let header = rows.first().map(labels);
        output::columns(header.into_iter().chain(rows.iter().map(texts)))
    }

    fn text(&mut self, cell: &Cell) -> String {
        match cell {
            Cell::Empty => "-".into(),
            Cell::Text(text) => text.clone(),
            Cell::Ids(lookup, ids) => {
                Vec::from_iter(ids.iter().map(|id| self.names.get(*lookup, *id))).join(", ")
            }
        }
    }
}

fn heading(title: &str) -> io::Result<()> {
    output::line("")?;
    output::line(title)
}
