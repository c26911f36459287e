//! Matches keys and column names as people type them.

const MAX_SHOWN: usize = 160;

/// Whether `typed` equals `name`, ignoring case and separators: `Expires At`, `expires-at` and
/// `expiresAt` all match `expires_at`.
pub fn spells(typed: &str, name: &str) -> bool {
    typed == name || letters(typed).eq(letters(name))
}

fn letters(text: &str) -> impl Iterator<Item = char> {
    let kept = |it: &char| !(it.is_whitespace() || matches!(it, '_' | '-' | '\u{feff}'));
    text.chars().filter(kept).map(|it| it.to_ascii_lowercase())
}

/// The error for an unknown key or column, with a suggestion from `known`.
pub fn unknown(noun: &str, typed: &str, known: &[&str]) -> String {
    let advice = match nearest(typed, known) {
        Some(name) => format!("did you mean {name}?"),
        None => format!("remove it, or use one of {}", known.join(", ")),
    };
    format!("{} is not a known {noun}; {advice}", quoted(typed))
}

pub fn nearest<'k>(typed: &str, known: &[&'k str]) -> Option<&'k str> {
    let typed: Vec<char> = letters(typed).take(MAX_SHOWN).collect();
    let scored = known.iter().filter_map(|name| {
        let candidate: Vec<char> = letters(name).collect();
        let common_prefix = typed
            .iter()
            .zip(&candidate)
            .take_while(|(a, b)| a == b)
            .count();
        let edits = distance(&typed, &candidate);
        (common_prefix >= 4 || edits <= (candidate.len() / 2).min(3)).then_some((edits, *name))
    });
    scored.min().map(|(_, name)| name)
}

/// The Levenshtein distance between two words.
fn distance(from: &[char], to: &[char]) -> usize {
    let mut row: Vec<usize> = (1..=to.len()).collect();
    for (index, letter) in from.iter().enumerate() {
        let (mut diagonal, mut left) = (index, index + 1);
        for (cell, other) in row.iter_mut().zip(to) {
            left = (diagonal + usize::from(letter != other)).min(left.min(*cell) + 1);
            diagonal = std::mem::replace(cell, left);
        }
    }
    row.last().copied().unwrap_or(from.len())
}

/// Quotes, escapes and truncates text from the file, for use in an error.
pub fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(MAX_SHOWN).collect();
    let more = if shown.len() < text.len() { "..." } else { "" };
    format!("{shown:?}{more}")
}
