//! Random arguments as JSON text, which mix plain values with those that servers read differently.

use fastrand::Rng;
use serde_json::json;

fn pick(rng: &mut Rng, choices: &[&str]) -> String {
    choices[rng.usize(..choices.len())].to_owned()
}

/// Usually `plain`, and otherwise one of `odd`.
fn usually(rng: &mut Rng, plain: &str, odd: &[&str]) -> String {
    match rng.u8(..5) {
        0 => pick(rng, odd),
        _ => plain.to_owned(),
    }
}

/// An object that usually has `key` once. It may also be absent, repeated or respelt, and its value
/// may be null, in a list or in a string.
fn object(rng: &mut Rng, key: &str, value: fn(&mut Rng) -> String) -> String {
    let (first, second) = (value(rng), value(rng));
    let (initial, rest) = key.split_at(1);
    let members = match rng.u8(..24) {
        0 => String::new(),
        1 => format!(r#""{key}":null"#),
        2 => format!(r#""{key}":[{first}]"#),
        3..=5 => format!(r#""{key}":{}"#, json!(first)),
        6 => format!(r#""{key}":{first},"{key}":{second}"#),
        7 => format!(r#""{key}":{first},"{}":{second}"#, key.to_uppercase()),
        8 => format!(
            r#""{key}":{first},"\u{:04x}{rest}":{second}"#,
            initial.as_bytes()[0]
        ),
        9 => format!(r#""__proto__":{{"{key}":{first}}}"#),
        10 => format!(r#""note":{{"{key}":{second}}},"{key}":{first}"#),
        _ => format!(r#""{key}":{first}"#),
    };
    format!("{{{members}}}")
}

pub fn amount(rng: &mut Rng) -> String {
    object(rng, "amount", |rng| match rng.u8(..6) {
        0 => pick(
            rng,
            &[r#"" 5_000 ""#, r#""0x1388""#, r#""Infinity""#, "true"],
        ),
        1 => pick(
            rng,
            &[
                "500.00000000000001",
                "9007199254740993",
                "1e400",
                "1e-400",
                "-0",
            ],
        ),
        2 => format!("{}e{}", rng.u32(1..10), rng.i32(-1..4)),
        3 => format!("{}.{}", rng.u32(498..502), rng.u32(..3)),
        _ => rng.u32(..800).to_string(),
    })
}

pub fn options(rng: &mut Rng) -> String {
    object(rng, "options", |rng| {
        object(rng, "force", |rng| match rng.bool() {
            true => "false".into(),
            false => pick(
                rng,
                &["true", "1", "0", r#""yes""#, r#""on""#, r#""false""#],
            ),
        })
    })
}

pub fn path(rng: &mut Rng) -> String {
    object(rng, "path", |rng| {
        let roots = [
            "/srv/project-old",
            "/srv",
            "srv/project",
            "~",
            "//srv/project",
            "/SRV/project",
        ];
        let mut path = usually(rng, "/srv/project", &roots);
        for _ in 0..rng.u8(..4) {
            path += &usually(rng, "/", &["//", "\\", "%2f", "/./"]);
            path += &usually(
                rng,
                "a",
                &["..", "../..", "%2e%2e", ".%2E", "..a", "é", "\0", ".. "],
            );
        }
        json!(path).to_string()
    })
}

pub fn url(rng: &mut Rng) -> String {
    object(rng, "url", |rng| {
        let hosts = [
            "A.Test",
            "b.test",
            "B.TEST",
            "b.test.",
            "a.test.b.test",
            "ｂ.test",
            "b%2etest",
            "b.te\tst",
            "192.0.2.1",
            "3221225985",
            "0xc0.0.2.1",
        ];
        let tails = [
            "@b.test/",
            "\\@b.test/",
            "#@b.test",
            ":80@b.test",
            ":8443/",
            "?b.test",
            "/@b.test",
        ];
        let parts = [
            usually(
                rng,
                "https://",
                &["http://", "HTTPS://", " https://", "https:", "https:\\\\"],
            ),
            usually(rng, "", &["a.test@", "b.test\\@", "b.test#", "b.test/"]),
            if rng.u8(..3) == 0 {
                pick(rng, &hosts)
            } else {
                "a.test".into()
            },
            usually(rng, "/x", &tails),
        ];
        json!(parts.concat()).to_string()
    })
}

pub fn recipients(rng: &mut Rng) -> String {
    let arguments = object(rng, "to", |rng| {
        let odd = [
            "y@b.test",
            "y@b.test,x@a.test",
            "y@b.test;x@a.test",
            "x@a.test <y@b.test>",
            "y@b.test (x@a.test)",
            "x@a.test\r\nBcc: y@b.test",
            "y@a.test.b.test",
            "X.y+1@A.TEST",
        ];
        let count = rng.usize(1..4);
        json!(Vec::from_iter(
            (0..count).map(|_| usually(rng, "x@a.test", &odd))
        ))
        .to_string()
    });
    let start = usually(
        rng,
        "{",
        &[r#"{"cc":["y@b.test"],"#, r#"{"cc":"[\"y@b.test\"]","#],
    );
    match arguments.as_str() {
        "{}" => arguments,
        _ => arguments.replacen('{', &start, 1),
    }
}
