//! Each limit on a condition and on its arguments, just under and just over.

use grantry_engine::{Arguments, BadArguments, Condition};

use super::{
    Loaded,
    Outcome::{False, True, Unknown},
    assert_rows,
};

#[track_caller]
fn assert_refused(condition: &str, cause: &str) {
    let error = Condition::parse(condition).unwrap_err().to_string();
    assert!(error.contains(cause), "{error}");
}

#[test]
fn a_condition_has_at_most_2000_characters_however_many_bytes() {
    let of_length = |chars: usize| format!("'{}' != ''", "é".repeat(chars - 8));
    assert_rows(&[(&format!(" {} ", of_length(2_000)), "{}", True)]);
    assert_refused(&of_length(2_001), "at most 2000 characters");
}

#[test]
fn a_condition_nests_at_most_48_levels() {
    let negated = |levels: usize| "!".repeat(levels - 1) + "false";
    let bracketed = |levels: usize| "(".repeat(levels - 1) + "true" + &")".repeat(levels - 1);
    let chained = |levels: usize| format!("args.a{} == ''", ".host()".repeat(levels - 2));
    assert_rows(&[
        (&negated(48), "{}", True),
        (&bracketed(48), "{}", True),
        (&chained(48), "{}", Unknown),
        (&["true"; 250].join(" && "), "{}", True),
    ]);
    for condition in [negated(49), bracketed(49), chained(49), "[".repeat(2_000)] {
        assert_refused(&condition, "at most 48 levels");
    }
}

#[test]
fn loops_nest_at_most_two_deep() {
    let two = "args.a.all(x, x.all(y, y) && x.exists(z, z))";
    assert_rows(&[(two, r#"{"a":[[true]]}"#, True)]);
    assert_refused("args.a.all(x, x.all(y, y.exists(z, z)))", "at most 2 deep");
}

#[test]
fn a_regular_expression_is_bounded_in_size_and_in_groups() {
    let repeated = |times: usize| format!("args.a.matches('^a{{{times}}}')");
    let sizes = Vec::from_iter(1..10_000);
    let largest = sizes.partition_point(|&times| Condition::parse(&repeated(times)).is_ok());
    assert!((1_900..=2_048).contains(&largest), "{largest}");
    let text = |length| format!(r#"{{"a":"{}"}}"#, "a".repeat(length));
    assert_rows(&[
        (&repeated(largest), text(largest), True),
        (&repeated(largest), text(largest - 1), False),
    ]);
    assert_refused(&repeated(largest + 1), "size limit");
    assert_refused("args.a.matches('((a{100}){100}){100}')", "size limit");

    let groups = |count| format!("args.a.matches('{}')", "(a)".repeat(count));
    assert_rows(&[(&groups(32), text(32), True)]);
    assert_refused(&groups(33), "over 32 groups");
}

#[test]
fn the_largest_regular_expression_reads_16_kib_and_is_unknown_past_that() {
    let loaded = Loaded::new("args.a.matches('^a{1500}')");
    let on = |length| loaded.on(&format!(r#"{{"a":"{}"}}"#, "b".repeat(length)));
    assert_eq!((on(16_382), on(16_383)), (False, Unknown));
}

#[test]
fn a_condition_may_read_its_arguments_32_times_and_is_unknown_past_that() {
    let json = format!(r#"{{"a":"{}"}}"#, "b".repeat(1 << 20));
    let on = |reads| Loaded::new(&vec!["args.a != ''"; reads].join(" && ")).on(&json);
    assert_eq!((on(32), on(33)), (True, Unknown));
}

#[test]
fn one_loop_over_a_long_list_is_within_the_budget_and_a_quadratic_one_is_not() {
    let list = |items| format!(r#"{{"a":[{}]}}"#, vec!["1"; items].join(","));
    assert_eq!(Loaded::new("args.a.all(x, x > 0)").on(&list(100_000)), True);
    for quadratic in [
        "args.a.all(x, args.a.all(y, x == y))",
        "args.a.all(x, x in args.a)",
    ] {
        assert_eq!(Loaded::new(quadratic).on(&list(50)), True);
        for condition in [quadratic, &format!("!{quadratic}")] {
            assert_eq!(Loaded::new(condition).on(&list(20_000)), Unknown);
        }
    }
}

#[test]
fn arguments_are_one_json_value_of_at_most_128_levels() {
    let nested = |levels| r#"{"a":"#.repeat(levels) + "1" + &"}".repeat(levels);
    assert!(Arguments::parse(&nested(128)).is_ok());
    assert_eq!(
        Arguments::parse(&nested(129)).unwrap_err(),
        BadArguments::TooDeep
    );
    for text in [
        "",
        "{",
        "{} {}",
        r#"{"a":1,}"#,
        r#"{"a":NaN}"#,
        "{'a':1}",
        "\u{feff}{}",
    ] {
        assert_eq!(
            Arguments::parse(text).unwrap_err(),
            BadArguments::NotJson,
            "{text}"
        );
    }
}
