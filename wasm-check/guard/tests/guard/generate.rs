//! Random JSON as text, in every spelling that the grammar allows.

use proptest::{
    collection::vec,
    option,
    prelude::*,
    sample::{Index, select},
};

pub type Text = BoxedStrategy<String>;

fn space() -> impl Strategy<Value = &'static str> {
    select(&["", "", "", " ", "\n", "\t\r\n"][..])
}

pub fn one_of(texts: &'static [&'static str]) -> Text {
    select(texts).prop_map(str::to_owned).boxed()
}

/// A string with this content, some of its characters escaped.
pub fn string(content: Text) -> Text {
    let quote = |(content, a, b): (String, u64, u64)| {
        let spell = |(index, c): (usize, char)| {
            if (a & b) >> (index % 64) & 1 == 0 {
                let quoted = serde_json::to_string(&c).unwrap();
                return quoted.get(1..quoted.len() - 1).unwrap().to_owned();
            }
            let escape = |unit: &u16| format!("\\u{unit:04x}");
            c.encode_utf16(&mut [0; 2]).iter().map(escape).collect()
        };
        let inner: String = content.chars().enumerate().map(spell).collect();
        format!("\"{inner}\"")
    };
    (content, any::<u64>(), any::<u64>())
        .prop_map(quote)
        .boxed()
}

pub fn member(keys: &'static [&'static str], value: Text) -> Text {
    let parts = (string(one_of(keys)), value, [space(), space(), space()]);
    (parts.prop_map(|(key, value, [a, b, c])| format!("{a}{key}{b}:{value}{c}"))).boxed()
}

/// An object of these members, in any order.
pub fn object(members: impl Strategy<Value = Vec<String>> + 'static) -> Text {
    let shuffled = members.prop_shuffle();
    (shuffled.prop_map(|members| format!("{{{}}}", members.join(",")))).boxed()
}

/// Any value, with the words that matter to the guard in places where they must not.
pub fn value() -> Text {
    let pieces = [
        "name", "\"", "\\", "}", ",", "\n", "\0", "é", "😀", "eight by",
    ];
    let content = vec(select(pieces.to_vec()), 0..6).prop_map(|pieces| pieces.concat());
    let leaf = prop_oneof![
        one_of(&["null", "true", "false", "0", "-0.5", "12E+2", "[]", "{ }"]),
        string(content.boxed()),
    ];
    let nested = leaf.prop_recursive(3, 12, 3, |inner| {
        let keys = &["name", "method", "tools", "Name", ""];
        prop_oneof![
            vec(inner.clone(), 1..3).prop_map(|items| format!("[{}]", items.join(" ,"))),
            object(vec(member(keys, inner), 1..3)),
        ]
    });
    nested.boxed()
}

/// The text, sometimes with one byte inserted, removed or changed.
pub fn damaged(text: Text) -> impl Strategy<Value = Vec<u8>> {
    let byte = option::of(select(&b"\"\\{}[],:0.-eu \0\n\xff"[..]));
    let edit = option::of((any::<Index>(), 0..2_usize, byte));
    (text, edit).prop_map(|(text, edit)| {
        let mut bytes = text.into_bytes();
        if let Some((index, removed, inserted)) = edit {
            let at = index.index(bytes.len());
            bytes.splice(at..at + removed, inserted);
        }
        bytes
    })
}
