//! A condition is unknown wherever a server might read a value otherwise than the edge does.

use super::{
    Outcome::{Ambiguous, False, True, Unknown},
    assert_rows, assert_strings, assert_values,
};

#[test]
fn a_value_of_another_type_is_unknown_because_a_server_may_coerce_it() {
    let not_numbers = [r#""5000""#, r#"" 5_000 ""#, "true", "[5000]", "{}"];
    for test in ["> 500", "<= 500", "== 1", "!= 1", "in [1, 5000]"] {
        assert_values(&format!("args.a {test}"), Unknown, &not_numbers);
    }
    for condition in ["args.a", "!args.a", "args.a == true", "args.a != true"] {
        assert_values(condition, Unknown, &[r#""yes""#, r#""true""#, "1", "0"]);
    }
    for test in [
        " != '1'",
        " in ['1']",
        ".contains('1')",
        ".matches('1')",
        ".under('/')",
    ] {
        assert_values(
            &format!("args.a{test}"),
            Unknown,
            &["1", "true", r#"["1"]"#],
        );
    }
    assert_values(
        "1 in args.a",
        Unknown,
        &[r#"["1"]"#, r#""[1]""#, r#"{"1":1}"#],
    );
    assert_values("args.a != [1]", Unknown, &["1", r#"["1"]"#, r#""[1]""#]);
    assert_values("size(args.a) < 9", Unknown, &["1", "true"]);
}

#[test]
fn a_string_of_json_is_unknown_because_a_server_may_decode_it() {
    assert_strings("args.a.all(x, x == 'b')", Unknown, &[r#"["c"]"#, "[]"]);
    assert_strings("has(args.a.b)", Unknown, &[r#"{"b":1}"#, "{}"]);
    let encoded = [r#"["prod"]"#, r#" {"b": 1} "#, "null", "[NaN]"];
    assert_strings("args.a != 'prod'", Unknown, &encoded);
    assert_strings("args.a != 'prod'", True, &["[draft]", "{name}", "[a] b"]);
    assert_strings("args.a.contains('prod')", Unknown, &[r#"["\u0070rod"]"#]);
    assert_strings("size(args.a) > 3", Unknown, &["[1,2]"]);
    assert_strings("size(args.a) < 100", True, &["[1,2]"]);
}

#[test]
fn a_missing_or_null_argument_is_unknown_because_the_server_has_its_own_default() {
    for json in ["{}", r#"{"a":null}"#, "null", "[1]", r#""a""#] {
        for condition in [
            "args.a == 1",
            "args.a != 1",
            "args.a.b < 1",
            "has(args.a.b)",
        ] {
            assert_rows(&[(condition, json, Unknown)]);
        }
    }
    assert_values(
        "has(args.a.b)",
        Unknown,
        &["1", "[]", r#""b""#, r#"{"b":null}"#],
    );
    let optional = "!has(args.cc) || args.cc == 'x'";
    assert_rows(&[
        (optional, "{}", True),
        (optional, r#"{"cc":"x"}"#, True),
        (optional, r#"{"cc":"y"}"#, False),
        (optional, r#"{"cc":null}"#, Unknown),
        (optional, "[]", Unknown),
    ]);
}

#[test]
fn a_repeated_or_folded_key_is_ambiguous_along_every_path_that_is_read() {
    let others: String = (0..40).map(|n| format!(r#""k{n}":{n},"#)).collect();
    for json in [
        r#"{"task_id":1,"task_id":1}"#,
        r#"{"task_id":1,"task\u005fid":9}"#,
        r#"{"task_id":1,"Task_ID":9}"#,
        r#"{"TASK_ID":9,"task_id":1}"#,
        r#"{"Task_id":9}"#,
        r#"{"task_id":1,"taskid":9}"#,
        r#"{"task_id":1,"taſk_id":9}"#,
        r#"{"task_id":1,"tas\u212a_id":9}"#,
        r#"{"task_id":1,"task_id\u0000x":9}"#,
        &format!(r#"{{"task_id":1,{others}"task_id":9}}"#),
    ] {
        assert_rows(&[
            ("args.task_id == 1", json, Ambiguous),
            ("!has(args.task_id)", json, Ambiguous),
            ("true || args.task_id == 1", json, Ambiguous),
            ("args.only(['task_id'])", json, Ambiguous),
        ]);
        assert_values("args.a.task_id == 1", Ambiguous, &[json]);
        let list = format!(r#"[{{"task_id":1}},{json}]"#);
        assert_values("args.a.exists(x, x.task_id == 1)", Ambiguous, &[list]);
    }
    assert_rows(&[
        ("args.a.b == 1", r#"{"a":{"b":1},"A":{"b":9}}"#, Ambiguous),
        ("!has(args.a)", r#"{"__proto__":{"a":1}}"#, Ambiguous),
        ("args.a == 1", r#"{"a\ud800":9,"a":1}"#, Ambiguous),
        ("args.a == 1", r#"{"b\ud800":9,"a":1}"#, True),
        (
            "args.a == 1",
            r#"{"a":1,"b":1,"B":2,"c":{"a":1,"a":2}}"#,
            True,
        ),
    ]);
}

#[test]
fn a_comparison_is_unknown_where_a_double_would_give_another_answer() {
    assert_values(
        "args.a <= 500",
        Unknown,
        &["500.00000000000001", "1e400", "-1e400"],
    );
    assert_values("args.a > 500", Unknown, &["500.00000000000001"]);
    assert_values("args.a >= 500", True, &["500.00000000000001", "1e308"]);
    assert_values("args.a < 500", Unknown, &["499.99999999999999999"]);
    assert_values(
        "args.a > 0",
        Unknown,
        &["1e-400", "1e-99999999999999999999"],
    );
    assert_values(
        "args.a == 0",
        True,
        &["-0", "0.000", "0e99999999999999999999"],
    );
    assert_values("args.a == 0.1", True, &["0.1", "0.10", "1e-1", "0.001E2"]);
    assert_values("args.a == 9007199254740992", Unknown, &["9007199254740993"]);
    assert_values("args.a != 9007199254740993", Unknown, &["9007199254740992"]);
    assert_values("args.a in [9007199254740993]", True, &["9007199254740993"]);
    assert_values("args.a == 9007199254740992", False, &["9007199254740994"]);
    assert_values("args.a >= -500", Unknown, &["-500.00000000000001"]);
}

#[test]
fn under_compares_whole_segments_of_a_plain_absolute_path() {
    for under in [
        "args.a.under('/srv/project')",
        "args.a.under('/srv/project/')",
    ] {
        let inside = [
            "/srv/project",
            "/srv/project/",
            "/srv/project/src/a.rs",
            "/srv/./project//a",
            "/srv/project/a..b/..c",
            "/srv/project/résumé 100%",
        ];
        assert_strings(under, True, &inside);
        assert_strings(
            under,
            False,
            &["/srv/project-old", "/srv", "/", "/etc/srv/project"],
        );
        let unclear = [
            "",
            "srv/project/a",
            "./a",
            "/srv/project/../etc",
            "/srv/project/..",
            "/srv/project/.. /etc",
            "/etc/../srv/project",
            "~/project",
            "/srv/project/~root",
            "/srv/project/..\\etc",
            "/srv/project/a\0",
            "/srv/project/%2e%2e/etc",
            "/srv/project/%u002e",
            "/SRV/project/a",
            "/srv/projéct/a",
            "//srv/project",
            " /srv/project",
        ];
        assert_strings(under, Unknown, &unclear);
    }
    assert_strings("args.a.under('/')", True, &["/", "/etc"]);
}

#[test]
fn under_takes_a_uri_with_the_same_scheme_and_host() {
    let under = "args.a.under('https://a.test/docs')";
    assert_strings(under, True, &["https://a.test/docs/a"]);
    assert_strings(under, False, &["https://a.test/docs-old"]);
    let unclear = [
        "https://a.test.b.test/docs",
        "https://a.test@b.test/docs",
        "https://a.test/docs/../admin",
        "https://a.test/docs/..;/admin",
        "https://a.test/docs/..?a",
        "/docs",
    ];
    assert_strings(under, Unknown, &unclear);
    assert_strings("args.a.under('file:///srv')", True, &["file:///srv/a"]);
}

#[test]
fn host_is_known_only_for_a_url_that_every_parser_reads_alike() {
    let is_a = "args.a.host() == 'a.test'";
    let same = [
        "https://a.test",
        "HTTP://A.Test:8080/b.test",
        "https://a.test?b.test",
        "https://a.test#b.test",
        "https://a.test/@b.test",
    ];
    assert_strings(is_a, True, &same);
    assert_strings(
        is_a,
        False,
        &["https://a.test.b.test/", "https://b.test/a.test"],
    );
    let unclear = [
        r"https://a.test\@b.test/",
        r"https://a.test\.b.test/",
        "https://a.test@b.test/",
        "https://user:secret@a.test/",
        "https://a.test#@b.test/",
        " https://a.test",
        "https://a.te\tst/",
        "https://а.test/",
        "https://a。test/",
        "https://a%2etest/",
        "https://a.test./",
        "https://a.test:99999/",
        "https:///a.test",
        "//a.test",
        "a.test",
        "javascript://a.test/%0aalert(1)",
        "http://2130706433/",
        "http://0x7f.1/",
        "http://0X7F000001/",
        "http://127.1/",
        "http://0177.0.0.1/",
        "http://[::ffff:127.0.0.1]/",
        "http://[0:0:0:0:0:0:0:1]/",
    ];
    assert_strings(is_a, Unknown, &unclear);
    assert_strings(
        "args.a.host() == '127.0.0.1'",
        True,
        &["http://127.0.0.1:80/"],
    );
    assert_strings("args.a.host() == '::1'", True, &["http://[::1]:80/"]);
}

#[test]
fn email_domain_is_known_only_for_exactly_one_plain_address() {
    let is_a = "args.a.emailDomain() == 'a.test'";
    assert_strings(is_a, True, &["x@a.test", "First.O'Last+tag@A.Test"]);
    assert_strings(is_a, False, &["x@b.test", "x@mail.a.test", "a.test@b.test"]);
    let unclear = [
        "x@b.test,y@a.test",
        "x@b.test y@a.test",
        "root,y@a.test",
        "x@b.test@a.test",
        "X <x@a.test>",
        "\"x@b.test\"@a.test",
        "x%b.test@a.test",
        "b.test!x@a.test",
        "x@a.test\r\nBcc: y@b.test",
        "x@а.test",
        "x@[127.0.0.1]",
        "@a.test",
        "a.test",
    ];
    assert_strings(is_a, Unknown, &unclear);
}

#[test]
fn a_class_that_differs_between_regex_engines_is_unknown_on_text_that_is_not_ascii() {
    for regex in [r"\d", r"\w", r"\s", r"\b", r"[^\D]", "(?i)k", "(?si:k)"] {
        let condition = format!("args.a.matches(r'{regex}')");
        assert_strings(&condition, True, &["K 1"]);
        assert_strings(&condition, Unknown, &["٣", "\u{212a}", "K 1 é"]);
    }
    assert_strings("args.a.matches('[0-9]')", False, &["٣"]);
}

#[test]
fn a_string_with_a_nul_or_half_a_surrogate_pair_is_unknown() {
    assert_values(
        "args.a.endsWith('.txt')",
        Unknown,
        &[r#""a.sh\u0000.txt""#, r#""\ud800.txt""#],
    );
}
