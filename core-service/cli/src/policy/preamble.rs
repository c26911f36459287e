//! The lines above a file's first key or header. They are skipped as a title, with a warning.

use super::source::Problems;
use super::spelling::quoted;

/// Adds a warning for the line, or an error if it looks like a grant: skipping a DENY would leave a
/// tool allowed.
pub fn skip(line: usize, text: &str, warnings: &mut Vec<(usize, String)>, problems: &mut Problems) {
    let shown = quoted(text.trim());
    match reads_like_a_grant(text) {
        true => problems.add(
            line,
            format!("{shown} reads like a grant, but is above the policy; move it, or remove it"),
        ),
        false => warnings.push((line, format!("{shown} was taken for a title, and skipped"))),
    }
}

/// Whether the text has ALLOW or DENY in capitals, or in any case beside a word such as
/// `crm.delete` or `crm*`.
fn reads_like_a_grant(text: &str) -> bool {
    let words = || text.split(|it: char| !(it.is_alphanumeric() || "_.*-".contains(it)));
    let names_a_tool = words().any(|word| word.trim_matches('.').contains(['.', '*']));
    words().any(|word| {
        let is_action =
            |action: &&str| word == *action || names_a_tool && word.eq_ignore_ascii_case(action);
        ["ALLOW", "DENY"].iter().any(is_action)
    })
}
