//! Terminal output. Names and messages are untrusted text, so all of it is escaped.

use std::{
    io::{self, ErrorKind, IsTerminal, Write},
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use comfy_table::{Table, presets::NOTHING};
use indicatif::ProgressBar;
use serde_json::Value;

/// Whether `c` is a control character, a line separator or a bidirectional formatting character.
fn is_unsafe_char(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn escaped(text: &str, escape: impl Fn(char) -> String) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match is_unsafe_char(c) {
            true => safe += &escape(c),
            false => safe.push(c),
        }
    }
    safe
}

pub fn printable(text: &str) -> String {
    escaped(text, |c| c.escape_default().to_string())
}

/// Writes to standard output. A broken pipe, as from `head`, is ignored, so a DENY still exits 1.
pub fn bytes(bytes: &[u8]) -> io::Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(bytes).and_then(|()| out.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome,
    }
}

pub fn line(text: &str) -> io::Result<()> {
    bytes((printable(text) + "\n").as_bytes())
}

/// Prints a line on standard error, so that it stays out of piped output.
pub fn note(text: &str) {
    // There is nowhere left to report a failure.
    let _ = writeln!(io::stderr(), "{}", printable(text));
}

pub fn json(value: &Value) -> io::Result<()> {
    json_text(&format!("{value:#}"))
}

/// Prints an object as one line of JSON, or else as one line for each name and its value.
pub fn object(object: &Value, as_json: bool) -> io::Result<()> {
    if as_json {
        return json_text(&object.to_string());
    }
    for (name, value) in object.as_object().into_iter().flatten() {
        let text = value.as_str().map_or(value.to_string(), str::to_owned);
        line(&format!("{:<12} {text}", name.replace('_', " ")))?;
    }
    Ok(())
}

/// Prints JSON text with every unsafe character escaped. JSON itself escapes only the first 32
/// control characters.
fn json_text(text: &str) -> io::Result<()> {
    let safe = escaped(text, |c| match c {
        '\n' => c.to_string(),
        _ => format!("\\u{:04x}", u32::from(c)),
    });
    bytes((safe + "\n").as_bytes())
}

/// Prints aligned columns with no borders, so that `grep` and `awk` can read them.
pub fn columns(rows: impl IntoIterator<Item = Vec<String>>) -> io::Result<()> {
    let mut table = Table::new();
    table.load_style(NOTHING);
    for row in rows {
        table.add_row(row.iter().map(|cell| printable(cell)).collect::<Vec<_>>());
    }
    for column in table.column_iter_mut() {
        column.set_padding((0, 2));
    }
    bytes((table.trim_fmt() + "\n").as_bytes())
}

/// Runs `work`, and shows a spinner on a terminal if it takes over 400 ms.
pub fn while_waiting<T>(message: &'static str, work: impl FnOnce() -> T) -> T {
    if !io::stderr().is_terminal() {
        return work();
    }
    thread::scope(|scope| {
        let (_working, ended) = mpsc::channel::<()>();
        scope.spawn(move || {
            let lasts = |millis| {
                ended.recv_timeout(Duration::from_millis(millis)) == Err(RecvTimeoutError::Timeout)
            };
            if lasts(400) {
                let spinner = ProgressBar::new_spinner().with_message(message);
                while lasts(100) {
                    spinner.tick();
                }
                spinner.finish_and_clear();
            }
        });
        work()
    })
}
