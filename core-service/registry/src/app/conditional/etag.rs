//! ETags, computed as a hash of a resource's JSON. A hash always matches the body that it came with
//! and, unlike a counter, cannot be reused for a different state after a database restore.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use grantry_api::json::read_reply;
use serde::Serialize;
use serde_json::Value;
use serde_json::value::RawValue;

/// Fields left out of the hash, since they vary with time or the caller without any edit.
const IGNORED_FIELDS: [&str; 3] = ["agent_count", "key_age_days", "last_used_at"];
const HASH_BYTES: usize = 16;

/// The response field that holds one resource: `data`, or `role` on `/enforce` routes.
const RESOURCE_FIELDS: [&str; 2] = ["data", "role"];
/// JSON pointers to a response's list: a page, a plain array, or the `/enforce` form.
const LIST_POINTERS: [&str; 3] = ["/data/items", "/data", "/roles"];

type Object<'j> = BTreeMap<String, &'j RawValue>;

pub fn of(resource: &impl Serialize) -> Result<String> {
    of_json(&serde_json::to_string(resource)?)
}

fn of_json(json: &str) -> Result<String> {
    let mut hasher = blake3::Hasher::new();
    for (name, value) in serde_json::from_str::<Object>(json)? {
        if !IGNORED_FIELDS.contains(&name.as_str()) {
            for part in [name.as_str(), ":", value.get(), ","] {
                hasher.update(part.as_bytes());
            }
        }
    }
    let mut hash = [0; HASH_BYTES];
    hasher.finalize_xof().fill(&mut hash);
    Ok(format!("\"{}\"", hex::encode(hash)))
}

pub fn of_reply(body: &[u8]) -> Result<String> {
    let reply: Object = serde_json::from_slice(body)?;
    let resource = RESOURCE_FIELDS.iter().find_map(|field| reply.get(*field));
    of_json(resource.context("the response has no resource")?.get())
}

/// Adds an `etag` field to each item of a list response.
pub fn add_to_items(body: &[u8]) -> Result<String> {
    let mut reply: Value = read_reply(body)?;
    let is_list = |pointer: &&str| reply.pointer(pointer).is_some_and(Value::is_array);
    let pointer = LIST_POINTERS.into_iter().find(is_list);
    let pointer = pointer.context("the response has no list")?;
    // The hash is of the text as the handler wrote it, since parsing can round a number.
    let mut list: &RawValue = serde_json::from_slice(body)?;
    for field in pointer.split('/').skip(1) {
        let mut fields: Object = serde_json::from_str(list.get())?;
        list = fields.remove(field).context("the response has no list")?;
    }
    let texts: Vec<&RawValue> = serde_json::from_str(list.get())?;
    let items = reply.pointer_mut(pointer).and_then(Value::as_array_mut);
    for (item, text) in items.into_iter().flatten().zip(texts) {
        let fields = item.as_object_mut().context("an item is not an object")?;
        fields.insert("etag".into(), of_json(text.get())?.into());
    }
    Ok(reply.to_string())
}
