//! Adds each line of examples.txt to the help of the command that it runs.

use clap::Command;

const EXAMPLES: &str = include_str!("examples.txt");

/// How many of its subcommands' examples a parent command shows.
const MAX_PARENT_EXAMPLES: usize = 4;

pub fn attach(command: Command) -> Command {
    attach_under("", command)
}

fn attach_under(parent: &str, command: Command) -> Command {
    let words = format!("{parent}{} ", command.get_name());
    let command = command.mut_subcommands(|child| attach_under(&words, child));
    let own = command.get_after_help().map(|help| format!("{help}\n\n"));
    let own = own.unwrap_or_default();
    if own.contains("Example") {
        return command;
    }
    let most = if command.has_subcommands() {
        MAX_PARENT_EXAMPLES
    } else {
        usize::MAX
    };
    let lines = (EXAMPLES.lines()).filter(|line| format!("{line} ").starts_with(&words));
    let lines: Vec<_> = lines.take(most).collect();
    command.after_help(format!("{own}Examples:\n  {}", lines.join("\n  ")))
}
