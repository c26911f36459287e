//! The warning for a condition that no call can meet.

use fastrand::Rng;
use grantry_engine::Condition;

use super::{Loaded, Outcome::True, assert_rows, generate, model::Expr};

fn is_never_true(condition: &str) -> bool {
    Condition::parse(condition).unwrap().is_never_true()
}

#[test]
fn the_usual_contradictions_are_never_true() {
    for condition in [
        "false",
        "1 > 2",
        "args.a > 500 && args.a < 100",
        "args.a > 500 && 500 >= args.a",
        "!(args.a > 1 || args.a < 2)",
        "args.a == 'x' && args.a == 'y'",
        "args.a == 1 && args.a == '1'",
        "args.a && !args.a",
        "args.a in []",
        "args.a in ['x', 'y'] && args.a.startsWith('z')",
        "size(args.a) < 0",
        "size(args.a) > 1 && size(args.a) < 2",
        "!has(args.a) && args.a.b == 1",
        "args.only(['a']) && args.b == 1",
        "args.a.under('/a') && args.a.under('/b')",
        "args.a.host() == 'A.test'",
        "args.a.host() == 'https://a.test'",
        "args.a.emailDomain() == '@a.test'",
    ] {
        assert!(is_never_true(condition), "{condition}");
    }
}

#[test]
fn a_condition_that_some_call_meets_gets_no_warning() {
    for (condition, witness) in [
        ("args.a > 1 && args.a < 2", "1.5"),
        ("args.a >= 5 && args.a <= 5", "5"),
        (
            "args.a >= 9007199254740993 && args.a <= 9007199254740993",
            "9007199254740993",
        ),
        ("args.a >= 1e-400 && args.a <= 1e-400", "1e-400"),
        ("args.a > 500 && args.a < 100 || args.a == 1", "1"),
        ("args.a != 1 && args.a != 2", "3"),
        ("args.a == 1 && args.a == 1.0", "1"),
        ("args.a > 5 && !(args.a in [6])", "7"),
        ("args.a > 'a' && args.a < 'b'", r#""aa""#),
        ("size(args.a) < 1", "[]"),
        ("!has(args.a.b) && has(args.a)", "{}"),
        ("args.only(['a']) && !has(args.b)", "1"),
        ("args.a.all(x, false)", "[]"),
        (
            "args.a.exists(x, x == 1) && args.a.exists(x, x == 2)",
            "[1,2]",
        ),
        ("1 in args.a && 2 in args.a", "[1,2]"),
        ("args.a.under('/a') && args.a.under('/a/b')", r#""/a/b""#),
        ("args.a.contains('x') && args.a.contains('y')", r#""xy""#),
        (
            "'ab'.startsWith(args.a) && 'ac'.startsWith(args.a)",
            r#""a""#,
        ),
        ("args.a.host() == '::1'", r#""http://[::1]""#),
        ("caller.subject == 'ann'", "1"),
    ] {
        assert_rows(&[(condition, format!(r#"{{"a":{witness}}}"#), True)]);
        assert!(!is_never_true(condition), "{condition}");
    }
}

#[test]
fn no_random_call_meets_a_condition_that_is_never_true() {
    let rng = &mut Rng::with_seed(1);
    let calls = Vec::from_iter((0..150).map(|_| generate::arguments(rng).to_string()));
    let mut warnings = 0;
    for _ in 0..2_500 {
        let parts = (0..rng.usize(2..5)).map(|_| generate::condition(rng, 1));
        let joined = parts.reduce(|a, b| Expr::Binary("&&", a.into(), b.into()));
        let condition = joined.unwrap().to_string();
        if is_never_true(&condition) {
            warnings += 1;
            let loaded = Loaded::new(&condition);
            let witness = calls.iter().find(|json| loaded.on(json) == True);
            assert_eq!(witness, None, "{condition}");
        }
    }
    assert!((200..2_000).contains(&warnings), "{warnings} warnings");
}
