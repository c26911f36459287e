//! Fuzzes the argument reader: it reads what `serde_json` reads, and a condition that is not unknown
//! has the value that `serde_json`'s reading gives it.
#![no_main]

use std::{collections::BTreeMap, sync::LazyLock};

use grantry_engine::{Arguments, BadArguments, Call, Snapshot, Truth, json::Raw};
use grantry_fuzz::{NOW, load_condition, member, text};
use serde_json::value::RawValue;

type Meaning = fn(&[u8]) -> Option<bool>;

const CONDITIONS: [(&str, Meaning); 7] = [
    ("has(args.a)", |json| Some(member(json, &["a"]).is_some())),
    ("args.a == 'echo'", |json| {
        Some(text(json, &["a"])? == "echo")
    }),
    ("args.a.contains('/')", |json| {
        Some(text(json, &["a"])?.contains('/'))
    }),
    ("args.a > 500", |json| {
        Some(number(member(json, &["a"])?)? > 500.0)
    }),
    ("args.a.b <= 0.5", |json| {
        Some(number(member(json, &["a", "b"])?)? <= 0.5)
    }),
    ("size(args.a) > 2", |json| {
        let characters = text(json, &["a"]).map(|text| text.chars().count());
        Some(characters.or_else(|| Some(items(member(json, &["a"])?.get())?.len()))? > 2)
    }),
    ("args.a.exists(x, x == 1)", |json| {
        let items = items(member(json, &["a"])?.get())?;
        Some(items.into_iter().any(|item| number(item) == Some(1.0)))
    }),
];

static SNAPSHOTS: LazyLock<[Snapshot; 7]> =
    LazyLock::new(|| CONDITIONS.map(|(text, _)| load_condition(&text.parse().unwrap())));

libfuzzer_sys::fuzz_target!(|json: &str| {
    let is_json = member(json.as_bytes(), &[]).is_some();
    let arguments = match Arguments::parse(json) {
        Ok(arguments) => arguments,
        Err(BadArguments::NotJson) => return assert!(!is_json, "refused valid JSON"),
        Err(BadArguments::TooDeep) => return assert!(json.matches(['[', '{']).count() > 128),
    };
    assert!(is_json, "read something that is not JSON");
    check_members(json, &mut arguments.members());

    // serde_json reads nothing from an object that has half a surrogate pair in a key. The engine
    // passes over such a key if its first letter shows that it is not the one wanted.
    let is_broken = |(key, _): (Raw<'_>, Raw<'_>)| key.string().is_none();
    if (arguments.members()).any(|member| is_broken(member) || member.1.members().any(is_broken)) {
        return;
    }

    let call = Call::new("echo").with_arguments(Some(&arguments));
    for (snapshot, (condition, meaning)) in SNAPSHOTS.iter().zip(CONDITIONS) {
        let truth = snapshot.matching_rules(&snapshot.agent("bot").unwrap(), &call, NOW)[0].truth;
        if truth != Truth::Unknown {
            assert_eq!(
                Some(truth),
                meaning(json.as_bytes()).map(Truth::from),
                "{condition}"
            );
        }
    }
});

fn check_members<'a>(json: &str, members: &mut dyn Iterator<Item = (Raw<'a>, Raw<'a>)>) {
    let mut ours = Some(BTreeMap::new());
    for (key, value) in members {
        check(value);
        ours = ours.zip(key.string()).map(|(mut map, key)| {
            map.insert(key.into_owned(), value.0);
            map
        });
    }
    match serde_json::from_str::<BTreeMap<String, &RawValue>>(json) {
        Ok(theirs) => assert_eq!(
            ours,
            Some(theirs.into_iter().map(|(k, v)| (k, v.get())).collect())
        ),
        // It is not an object, or a key has half a surrogate pair.
        Err(_) => assert!(ours.is_none_or(|map| map.is_empty())),
    }
}

fn check(value: Raw<'_>) {
    assert_eq!(
        value.string().map(String::from),
        serde_json::from_str(value.0).ok()
    );
    let theirs = items(value.0).unwrap_or_default();
    assert!(
        value
            .items()
            .map(|item| item.0)
            .eq(theirs.into_iter().map(RawValue::get))
    );
    value.items().for_each(check);
    check_members(value.0, &mut value.members());
}

fn items(json: &str) -> Option<Vec<&RawValue>> {
    serde_json::from_str(json).ok()
}

fn number(value: &RawValue) -> Option<f64> {
    value.get().parse().ok()
}
