//! Writes a held call's arguments in one spelling, so that a repeat finds the same held call.

use std::collections::BTreeSet;

use grantry_engine::json::{Raw, folded};

/// The approver could see other arguments than the server will read.
pub(super) struct Ambiguous;

/// Writes an object with sorted keys, no white space and minimal escapes. Numbers keep their digits.
pub(super) fn write_object<'a>(
    members: &mut dyn Iterator<Item = (Raw<'a>, Raw<'a>)>,
    out: &mut String,
) -> Result<(), Ambiguous> {
    let (mut sorted, mut seen) = (Vec::new(), BTreeSet::new());
    for (key, value) in members {
        let key = key.string().filter(|key| key != "__proto__");
        let key = key.filter(|key| seen.insert(folded(key).collect::<String>()));
        sorted.push((key.ok_or(Ambiguous)?, value));
    }
    sorted.sort_unstable_by(|(a, _), (b, _)| a.cmp(b));
    out.push('{');
    for (index, (key, value)) in sorted.iter().enumerate() {
        out.extend((index > 0).then_some(','));
        write_string(key, out)?;
        out.push(':');
        write(*value, out)?;
    }
    out.push('}');
    Ok(())
}

fn write(value: Raw<'_>, out: &mut String) -> Result<(), Ambiguous> {
    match value.0.as_bytes().first() {
        Some(b'{') => write_object(&mut value.members(), out)?,
        Some(b'"') => write_string(&value.string().ok_or(Ambiguous)?, out)?,
        Some(b'[') => {
            out.push('[');
            for (index, item) in value.items().enumerate() {
                out.extend((index > 0).then_some(','));
                write(item, out)?;
            }
            out.push(']');
        }
        _ => out.push_str(value.0),
    }
    Ok(())
}

fn write_string(text: &str, out: &mut String) -> Result<(), Ambiguous> {
    out.push_str(&serde_json::to_string(text).map_err(|_| Ambiguous)?);
    Ok(())
}
