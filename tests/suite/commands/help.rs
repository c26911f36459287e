use grantry_tests::Shell;

/// The lines under a heading of the help.
fn section<'h>(help: &'h str, heading: &str) -> Vec<&'h str> {
    let lines = help.lines().skip_while(|line| !line.starts_with(heading));
    (lines
        .skip(1)
        .take_while(|line| !line.is_empty())
        .map(str::trim))
    .collect()
}

#[test]
fn every_command_shows_an_example_of_itself_whose_flags_it_accepts() {
    let (sh, mut commands, mut seen) = (Shell::default(), vec!["grantry".to_owned()], 0);
    while let Some(command) = commands.pop() {
        let help = sh.ok(&format!("{command} --help"));
        let mut examples = section(&help, "Example");
        examples.retain(|example| example.starts_with(&command));
        assert!(!examples.is_empty(), "{help}");
        for example in examples {
            // Help comes last, so all that precedes it is parsed and nothing is run.
            sh.ok(&format!(
                "{} --help",
                example.split(['<', '>', '|', '#']).next().unwrap()
            ));
        }
        let children = section(&help, "Commands:").into_iter();
        let children = children.filter_map(|line| line.split(' ').next());
        commands.extend(
            children
                .filter(|name| *name != "help")
                .map(|name| format!("{command} {name}")),
        );
        seen += 1;
    }
    assert!(seen > 100, "{seen}");
}

#[test]
fn completions_know_subcommands_flags_and_values() {
    for shell in ["bash", "zsh", "fish"] {
        let words = ["suggestions", "remove-deny", "quarantined"];
        Shell::default().shows(&format!("completions {shell}"), &words);
    }
}
