//! Repairs YAML that was pasted into a document or out of a web page. Line numbers are preserved.

const NO_BREAK_SPACE: char = '\u{a0}';

/// The title's lines, with their line numbers. [`repaired`] blanks these lines.
pub fn title(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let leading = (1..).zip(text.lines().take_while(|line| is_in_title_block(line)));
    leading.filter(|(_, line)| is_plain_text(line))
}

pub fn repaired(text: &str) -> String {
    let title_lines = text
        .lines()
        .take_while(|line| is_in_title_block(line))
        .count();
    let mut repaired = String::with_capacity(text.len());
    for (index, line) in text.split_inclusive('\n').enumerate() {
        if index < title_lines {
            repaired.push('\n');
        } else if line.contains(NO_BREAK_SPACE) {
            repaired += &replace_no_break_spaces(line);
        } else {
            repaired += line;
        }
    }
    repaired
}

/// Whether a line can be part of a title, which may be underlined and have comments and empty lines
/// around it.
fn is_in_title_block(line: &str) -> bool {
    let line = line.trim();
    let is_underline = line.len() > 3 && line.chars().all(|it| matches!(it, '=' | '-'));
    line.is_empty() || line.starts_with('#') || is_underline || is_plain_text(line)
}

/// Whether a line is plain words, with no YAML key or value.
fn is_plain_text(line: &str) -> bool {
    line.trim().starts_with(char::is_alphanumeric) && !line.contains([':', '[', '{', '='])
}

/// Replaces no-break spaces in the indentation and around a key, where YAML would treat them as
/// letters.
fn replace_no_break_spaces(line: &str) -> String {
    let is_space = |it| matches!(it, ' ' | NO_BREAK_SPACE);
    let rest = line.trim_start_matches(|it| is_space(it) || it == '-');
    let key = rest.trim_start_matches(|it: char| it.is_ascii_alphanumeric() || it == '_');
    let value = key.trim_start_matches(is_space).strip_prefix(':');
    let value = value.map_or(rest, |value| value.trim_start_matches(is_space));
    let start = line.strip_suffix(value).unwrap_or_default();
    start.replace(NO_BREAK_SPACE, " ") + value
}
