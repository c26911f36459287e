//! A bad condition is refused with the place of the fault and what was expected there.

use grantry_engine::Condition;

/// In each row, `‸` marks the character that the error must point to.
#[track_caller]
fn assert_errors(rows: &[(&str, &str)]) {
    let wrong = rows.iter().filter_map(|(marked, expected)| {
        let position = marked.chars().position(|c| c == '‸').unwrap() + 1;
        let found = Condition::parse(&marked.replace('‸', "")).map_err(|e| e.to_string());
        let start = format!("at character {position}: expected {expected}");
        let is_right = found.as_ref().is_err_and(|text| text.starts_with(&start));
        (!is_right).then(|| format!("{marked}: {found:?}"))
    });
    assert_eq!(Vec::from_iter(wrong), Vec::<String>::new());
}

#[test]
fn a_syntax_error_says_where_it_is_and_what_was_expected() {
    assert_errors(&[
        ("‸", "a value"),
        ("args.a >‸", "a value"),
        ("  args.a ‸= 1", "`==`"),
        ("args.a ‸& args.b", "`&&`"),
        ("args.a ‸| args.b", "`||`"),
        ("args.a ‸and args.b", "`&&`, `||` or the end"),
        ("1 < args.a ‸< 3", "`&&`, `||` or the end"),
        ("(args.a‸", "`)`"),
        ("args.a in [1 ‸2]", "`,` or `]`"),
        ("args.‸", "a key or a method"),
        ("args.a[‸0] == 1", "a key in quotes"),
        ("args.x‸-y == 1", "no arithmetic"),
        ("args.a ‸+ 1 > 2", "no arithmetic"),
        ("args.a == ‸“b”", "a straight quote"),
        ("'é😀' ‸≤ args.a", "`<=`"),
        ("args.a == ‸'b", "a closing quote"),
        ("args.a == ‸'b\nc'", "a closing quote"),
        (r"args.a.matches('‸\d')", "one of"),
        (r"args.a == '‸\ud800'", "one of"),
        ("args.a > ‸5_000", "a plain decimal"),
        ("args.a > ‸010", "a plain decimal"),
        ("args.a > ‸0x10", "a plain decimal"),
        ("args.a > 1.‸", "a digit"),
        ("args.a > ‸1e400", "a number below"),
    ]);
}

#[test]
fn an_unknown_name_is_refused_with_the_names_that_exist() {
    assert_errors(&[
        ("‸amount > 500", "args, agent, caller, has or size"),
        ("args.a == ‸prod", "args, agent, caller, has or size"),
        ("args.a != ‸null", "has(args.NAME)"),
        ("‸agent.trust > 1", "agent.name, agent.id or caller.subject"),
        ("args.a.‸startswith('b')", "startsWith, endsWith"),
        ("args.a.all(x, true) && ‸x", "args, agent"),
        ("args.a.all(‸args, true)", "a new name"),
        ("args.a.all(x, x.all(‸x, true))", "a new name"),
    ]);
}

#[test]
fn a_type_error_is_found_when_the_rule_is_written() {
    assert_errors(&[
        ("‸500", "true or false"),
        ("‸args.a.host()", "true or false"),
        ("true && ‸'a'", "true or false"),
        ("!‸size(args.a)", "true or false"),
        ("args.a.all(x, ‸1)", "true or false"),
        ("size(args.a) > ‸'5'", "a number"),
        ("agent.name == ‸5", "a string"),
        ("args.a < ‸true", "a number or a string"),
        ("args.a in ‸'abc'", "a list"),
        ("args.a in [1, ‸'b']", "a number"),
        ("‸agent.name in [1]", "a number"),
        ("size(‸5) > 1", "a string or a list"),
        ("args.a.startsWith(‸5)", "a string"),
        ("agent.name‸.first == 'a'", "a method call"),
        ("‸has(agent.name)", "an argument inside has"),
        ("args.only(‸'to')", "a list of keys"),
        ("args.a.matches(‸args.b)", "a regular expression in quotes"),
        ("args.a.matches(‸'(')", "a valid regular expression"),
        ("args.a.matches(‸'(?=a)')", "a valid regular expression"),
        ("args.a.under(‸'srv')", "an absolute directory"),
        ("args.a.under(‸'/srv/../etc')", "an absolute directory"),
    ]);
}
