//! Formats the changes that `apply` or `import` makes, and their effect on agents.

use grantry_api::policy_files::{Applied, Effects, Op, Step};

use crate::output::printable;

/// The most changes shown of each kind, so that thousands of additions cannot hide a removal.
const MAX_CHANGES: usize = 40;
const MAX_AGENTS: usize = 40;
const MAX_TOOLS: usize = 12;

pub fn describe(applied: &Applied) -> String {
    if applied.changes.is_empty() {
        return "No changes.\n".into();
    }
    let mut lines = Vec::new();
    let added = list_changes(&applied.changes, Op::Add, '+', &mut lines);
    let changed = list_changes(&applied.changes, Op::Change, '~', &mut lines);
    let removed = list_changes(&applied.changes, Op::Remove, '-', &mut lines);
    lines.push(String::new());
    if let Some(effects) = &applied.effects {
        list_effects(effects, &mut lines);
        lines.push(String::new());
    }
    lines.push(match applied.dry_run {
        true => format!(
            "Dry run: {added} to add, {changed} to change, {removed} to remove. Nothing was changed."
        ),
        false => format!("Applied: {added} added, {changed} changed, {removed} removed."),
    });
    (lines.iter().map(|line| format!("{}\n", printable(line)))).collect()
}

/// Lists the changes of one kind, and returns their count.
fn list_changes(changes: &[Step], op: Op, sign: char, lines: &mut Vec<String>) -> usize {
    let changes: Vec<_> = changes.iter().filter(|change| change.op == op).collect();
    for Step {
        kind, name, detail, ..
    } in changes.iter().take(MAX_CHANGES)
    {
        let colon = if detail.is_empty() { "" } else { ": " };
        lines.push(format!("{sign} {kind} {name}{colon}{detail}"));
    }
    lines.extend(omitted(changes.len(), MAX_CHANGES).map(|note| format!("{sign} {note}")));
    changes.len()
}

fn list_effects(Effects { agents, unexamined }: &Effects, lines: &mut Vec<String>) {
    lines.push(match agents.is_empty() && *unexamined == 0 {
        true => "No agent gains or loses a known tool.".into(),
        false => "Effect on known tools:".into(),
    });
    for effect in agents.iter().take(MAX_AGENTS) {
        for (verb, tools) in [("gains", &effect.gains), ("loses", &effect.loses)] {
            let mut shown: Vec<_> = tools.iter().take(MAX_TOOLS).cloned().collect();
            shown.extend(omitted(tools.len(), MAX_TOOLS));
            if !shown.is_empty() {
                lines.push(format!("  {} {verb} {}", effect.agent, shown.join(", ")));
            }
        }
    }
    lines.extend(omitted(agents.len(), MAX_AGENTS).map(|note| format!("  {note}")));
    if *unexamined > 0 {
        lines.push(format!(
            "  Agents not examined, as there are too many: {unexamined}"
        ));
    }
}

fn omitted(count: usize, shown: usize) -> Option<String> {
    (count > shown).then(|| format!("and {} more (--json lists them)", count - shown))
}
