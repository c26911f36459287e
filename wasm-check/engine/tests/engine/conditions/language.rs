//! Each value, operator and function, on arguments that every server reads alike.

use grantry_engine::{Call, Condition};

use super::{
    Loaded,
    Outcome::{self, False, True, Unknown},
    assert_rows, assert_strings, assert_values,
};
use crate::fixture::agent;

#[test]
fn each_comparison_orders_numbers_and_strings() {
    let table = [
        ("==", [False, True, False]),
        ("!=", [True, False, True]),
        ("<", [True, False, False]),
        ("<=", [True, True, False]),
        (">", [False, False, True]),
        (">=", [False, True, True]),
    ];
    let scales = [
        ("500", ["499", "500", "501"]),
        ("500", ["499.99", "5e2", "500.01"]),
        ("-0.5", ["-1", "-0.50", "0"]),
        ("0", ["-1e-9", "-0.0", "1E+3"]),
        ("'b'", [r#""B""#, r#""\u0062""#, r#""ba""#]),
        ("'é'", [r#""z""#, r#""é""#, r#""😀""#]),
    ];
    for (operator, outcomes) in table {
        for (literal, values) in scales {
            for (value, expected) in values.into_iter().zip(outcomes) {
                assert_values(&format!("args.a {operator} {literal}"), expected, &[value]);
            }
        }
    }
}

#[test]
fn unknown_spreads_as_an_error_does_in_cel() {
    let terms = [("false", False), ("args.missing", Unknown), ("true", True)];
    let and = [
        [False; 3],
        [False, Unknown, Unknown],
        [False, Unknown, True],
    ];
    let or = [[False, Unknown, True], [Unknown, Unknown, True], [True; 3]];
    for (i, (a, _)) in terms.iter().enumerate() {
        assert_rows(&[(&format!("!{a}"), "{}", terms[2 - i].1)]);
        for (j, (b, _)) in terms.iter().enumerate() {
            assert_rows(&[
                (&format!("{a} && {b}"), "{}", and[i][j]),
                (&format!("{a} || {b}"), "{}", or[i][j]),
            ]);
        }
    }
}

#[test]
fn not_binds_before_a_comparison_and_that_before_and_and_that_before_or() {
    assert_rows(&[
        ("true || false && false", "{}", True),
        ("(true || false) && false", "{}", False),
        ("false && false || true", "{}", True),
        ("!false && false", "{}", False),
        ("false == false && false", "{}", False),
        ("!(1 in [1])", "{}", False),
    ]);
}

#[test]
fn a_path_reads_nested_quoted_and_escaped_keys_in_an_object_of_any_size() {
    let others: String = (0..40).map(|n| format!(r#""k{n}":{n},"#)).collect();
    assert_rows(&[
        ("args.a.b == 1", r#" { "a" : { "b" : 1 } } "#, True),
        (r#"args["x-y"]['z z'] == 1"#, r#"{"x-y":{"z z":1}}"#, True),
        (r#"args["a.b"] == 1"#, r#"{"a":{"b":1}}"#, Unknown),
        ("args.a == 1", r#"{"\u0061":1}"#, True),
        ("args.a == 1", r#"{"b":{"a":1}}"#, Unknown),
        ("args.size == args.in", r#"{"size":1,"in":1}"#, True),
        ("args.a == 1", &format!(r#"{{{others}"a":1}}"#), True),
        ("args.a && !args.b", r#"{"a":true,"b":false}"#, True),
        ("args.a != false", r#"{"a":true}"#, True),
    ]);
}

#[test]
fn a_string_literal_has_cels_quotes_and_escapes() {
    assert_strings(r#"args.a == "\"\'\\\n\r\t\u00e9""#, True, &["\"'\\\n\r\té"]);
    assert_strings(r#"args.a == 'say "hi"'"#, True, &[r#"say "hi""#]);
    assert_strings(r#"args.a == r"\d\n""#, True, &[r"\d\n"]);
}

#[test]
fn a_condition_reads_the_agent_and_the_caller_without_arguments() {
    let id = agent("bot", &[], &[]).id;
    let outcome = |condition: &str, subject| -> Outcome {
        Loaded::new(condition).on_call(&Call::new("tool").with_subject(subject))
    };
    assert_eq!(outcome("agent.name == 'bot'", None), True);
    assert_eq!(outcome(&format!("agent.id == '{id}'"), None), True);
    assert_eq!(outcome("caller.subject == 'ann'", Some("ann")), True);
    assert_eq!(outcome("caller.subject == 'ann'", Some("bob")), False);
    assert_eq!(outcome("caller.subject != 'ann'", None), Unknown);
    for condition in ["has(args.a)", "args.only([])", "args.a in []"] {
        assert_eq!(outcome(condition, None), Unknown, "{condition}");
    }
    assert_strings("args.a == caller.subject", True, &["ann"]);
}

#[test]
fn in_and_equality_work_on_lists() {
    assert_values("args.a in [1, 2.5]", True, &["1", "1.0", "2.5"]);
    assert_values("args.a in [1, 2.5]", False, &["2"]);
    assert_values("args.a in []", False, &["2"]);
    assert_values("'x' in args.a", True, &[r#"["y","x"]"#, r#"[1,"x"]"#]);
    assert_values("'x' in args.a", False, &["[]", r#"["y"]"#]);
    assert_values("args.a == [1, 2]", True, &["[1, 2.0]"]);
    assert_values(
        "args.a == [1, 2]",
        False,
        &["[2,1]", "[1]", "[1,2,3]", "[]"],
    );
    assert_values("[1, 2] != args.a", True, &["[2,1]", "[1]", "[1,2,3]"]);
}

#[test]
fn has_and_size_look_at_presence_and_length() {
    assert_values("has(args.a)", True, &["0", "false", r#""""#, "[]", "{}"]);
    assert_values("has(args.b)", False, &["0"]);
    assert_values("has(args.a.b)", False, &["{}"]);
    assert_values("has(args.a['b-c'])", True, &[r#"{"b-c":1}"#]);
    for condition in ["size(args.a) == 2", "args.a.size() == 2"] {
        assert_values(
            condition,
            True,
            &[r#""é😀""#, r#""\n\u0041""#, "[[1,2,3],null]"],
        );
        assert_values(condition, False, &[r#""é""#, "[ ]"]);
    }
}

#[test]
fn string_methods_are_case_sensitive_and_matches_searches() {
    for (method, yes, no) in [
        ("startsWith('ab')", ["ab", "abc"], ["cab", "Ab"]),
        ("endsWith('ab')", ["ab", "cab"], ["abc", "aB"]),
        ("contains('ab')", ["ab", "cabc"], ["a b", ""]),
        ("matches('b+c')", ["bc", "abbcd"], ["ac", "BC"]),
        ("matches('^[a-z]+$')", ["a", "abc"], ["abc\n", "abc\nx"]),
        ("matches('^.$')", ["é", "😀"], ["", "ab"]),
    ] {
        assert_strings(&format!("args.a.{method}"), True, &yes);
        assert_strings(&format!("args.a.{method}"), False, &no);
    }
}

#[test]
fn all_and_exists_join_their_items_as_and_and_or_do() {
    let (all, exists) = ("args.a.all(x, x > 0)", "args.a.exists(x, x > 0)");
    assert_values(all, True, &["[]", "[1,2]"]);
    assert_values(all, False, &["[1,0]", "[null,0]", "[0,null]"]);
    assert_values(all, Unknown, &["[1,null]", "{}", "1"]);
    assert_values(exists, True, &["[0,1]", "[null,1]", "[1,null]"]);
    assert_values(exists, False, &["[]", "[0]"]);
    assert_values(exists, Unknown, &["[0,null]", r#"{"b":1}"#]);

    let nested = "args.a.all(row, row.cells.exists(cell, cell == row.wanted))";
    assert_values(nested, True, &[r#"[{"wanted":2,"cells":[1,2]}]"#]);
    assert_values(
        nested,
        False,
        &[r#"[{"wanted":2,"cells":[2]},{"wanted":3,"cells":[2]}]"#],
    );
    assert_strings("['/a', '/b'].exists(d, args.a.under(d))", True, &["/b/c"]);
}

#[test]
fn only_refuses_any_other_key_and_requires_none() {
    let only = "args.only(['to', 'body'])";
    assert_rows(&[
        (only, r#"{"body":1,"to":1}"#, True),
        (only, "{}", True),
        (only, "null", True),
        (only, r#"{"to":1,"bcc":1}"#, False),
        (only, r#"{"to":1,"bcc":null}"#, False),
        (only, "[]", Unknown),
        ("args.a.only(['b'])", r#"{"a":{"b":1},"c":1}"#, True),
        ("args.a.only(['b'])", r#"{"a":{"c":1}}"#, False),
        ("args.a.only(['b'])", "{}", Unknown),
    ]);
}

#[test]
fn a_condition_keeps_its_text_and_names_each_argument_once() {
    let text = "args.a.b > 1 && args.only(['c']) && args.l.all(x, x.k == args.a.b)";
    let condition = Condition::parse(&format!("  {text}\n")).unwrap();
    assert_eq!(condition.as_str(), text);
    assert_eq!(
        condition.argument_paths(),
        [&["a", "b"][..], &["c"], &["l"]]
    );
}
