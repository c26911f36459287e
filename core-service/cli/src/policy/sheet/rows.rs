//! Parses a CSV file's rows, and detects its separator and header.

use crate::policy::source::Problems;
use crate::policy::spelling::{nearest, spells};

pub const COLUMNS: [&str; 6] = ["agent", "tool", "action", "expires_at", "when", "rate"];
/// How many of the columns a plain grant can fill.
pub const PLAIN_COLUMNS: usize = 4;
const SEPARATORS: [u8; 4] = *b",;\t|";
const MAX_ROWS_ABOVE_HEADER: usize = 50;

pub struct Row {
    pub line: usize,
    pub cells: Vec<String>,
}

/// Parses the rows of a CSV file, skipping empty ones.
pub fn rows(text: &str, separator: u8) -> impl Iterator<Item = Result<Row, Problems>> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    // A record's position is that of the first blank line before it, so add the blank lines.
    let line = |position: Option<&csv::Position>| {
        position.map_or(1, |position| {
            let rest = text.get(position.byte() as usize..).unwrap_or_default();
            position.line() as usize + rest.bytes().take_while(|byte| *byte == b'\n').count()
        })
    };
    let rows = reader.into_records().map(move |record| match record {
        Ok(record) => Ok(Row {
            line: line(record.position()),
            cells: record.iter().map(trim_cell).collect(),
        }),
        Err(error) => Err(Problems::one(line(error.position()), error.to_string())),
    });
    rows.filter(|row| !matches!(row, Ok(row) if row.cells.iter().all(String::is_empty)))
}

fn is_padding(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{200b}' | '\u{feff}')
}

/// Prepares text for the CSV reader, which takes a cell for a quoted one only if its first
/// character is a quote. A quoted cell loses its padding. A cell that merely starts with a quote,
/// such as `"5" == args.id`, gains a space, and so keeps its quotes.
pub fn align_quotes(text: &str, separator: u8) -> String {
    let ends = [char::from(separator), '\n'];
    let unpadded = |text| str::trim_start_matches(text, |it| is_padding(it) && !ends.contains(&it));
    let (mut aligned, mut rest) = (String::with_capacity(text.len()), text);
    while !rest.is_empty() {
        if let Some((quoted, after)) = split_quoted(unpadded(rest)) {
            let after = unpadded(after);
            if after.is_empty() || after.starts_with(ends) {
                aligned += quoted;
                rest = after;
            } else {
                aligned.push(' ');
            }
        }
        let cell = rest.split_inclusive(ends).next().unwrap_or_default();
        aligned += cell;
        rest = rest.get(cell.len()..).unwrap_or_default();
    }
    aligned
}

/// Splits text that starts with a quote after the quote that closes it.
fn split_quoted(text: &str) -> Option<(&str, &str)> {
    let mut rest = text.strip_prefix('"')?.split_once('"')?.1;
    while let Some(after_doubled) = rest.strip_prefix('"') {
        rest = after_doubled.split_once('"')?.1;
    }
    text.split_at_checked(text.len() - rest.len())
}

/// Trims a cell's white space, and quotes that the CSV reader has left around it. A condition such
/// as `"a" in args.x || args.y == "b"` keeps its own.
fn trim_cell(cell: &str) -> String {
    let cell = cell.trim_matches(is_padding);
    let inside = cell.strip_prefix('"').and_then(|it| it.strip_suffix('"'));
    let inside = inside.filter(|inside| !inside.contains('"'));
    inside.unwrap_or(cell).trim_matches(is_padding).into()
}

/// Finds the separator and the header row: the pair that names the most known columns. Excel's
/// `sep=` line is treated as a title.
pub fn find_header(text: &str) -> Result<(u8, Row), Problems> {
    let declared = text
        .trim_start()
        .trim_start_matches('"')
        .strip_prefix("sep=");
    let declared = declared.and_then(|rest| rest.bytes().next().filter(u8::is_ascii));
    let mut best: Option<(usize, u8, Row)> = None;
    for separator in declared.into_iter().chain(SEPARATORS) {
        for row in rows(text, separator).take(MAX_ROWS_ABOVE_HEADER) {
            let row = row?;
            let score = header_score(&row);
            if score > best.as_ref().map_or(0, |(score, ..)| *score) {
                best = Some((score, separator, row));
            }
        }
    }
    let problem = "there is no header; start the file with the line agent,tool,action,expires_at";
    (best.map(|(_, separator, row)| (separator, row))).ok_or_else(|| Problems::one(1, problem))
}

/// Scores a row as a header: by exact column names, and then by near misses. One near miss alone,
/// as in a grant to `agent-1`, scores zero.
fn header_score(row: &Row) -> usize {
    let count = |is: fn(&str, &str) -> bool| {
        let is_named = |column: &&&str| row.cells.iter().take(100).any(|cell| is(cell, column));
        COLUMNS.iter().take(PLAIN_COLUMNS).filter(is_named).count()
    };
    let near = count(|cell, column| nearest(cell, &[column]).is_some());
    match count(spells) {
        0 if near < 2 => 0,
        named => named * (COLUMNS.len() + 1) + near,
    }
}
