//! The MCP registry API, version 0.1: the latest version of each server.

use std::collections::HashSet;

use grantry_api::WebUrl;
use grantry_api::acl::Kind;
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::entry::at;
use super::{Draft, PAGE_SIZE, Source, SourceEntry, pagination_loop};
use crate::wire::ApiResult;

/// A JSON pointer, in which `~1` is a slash.
const OFFICIAL: &str = "/_meta/io.modelcontextprotocol.registry~1official";
const MAX_NAME: usize = 100;

#[derive(Deserialize)]
struct Page {
    /// Required, but Go writes an empty list as null.
    #[serde(deserialize_with = "Option::deserialize")]
    servers: Option<Box<RawValue>>,
    metadata: Option<Metadata>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Metadata {
    next_cursor: Option<String>,
}

pub async fn read(source: &mut Source<'_>, url: &WebUrl) -> ApiResult<()> {
    let list = match url.0.path().ends_with("/servers") {
        true => url.0.clone(),
        false => url.below("/v0.1/servers"),
    };
    let (mut cursor, mut followed) = (None::<String>, HashSet::new());
    loop {
        let paging = [
            ("limit", Some(PAGE_SIZE)),
            ("version", Some("latest")),
            ("cursor", cursor.as_deref()),
        ];
        let page: Page = source.page(&list, &paging).await?;
        if let Some(servers) = &page.servers {
            source.keep_each(servers, convert)?;
        }
        let next = page.metadata.and_then(|metadata| metadata.next_cursor);
        let Some(next) = next.filter(|next| !next.is_empty()) else {
            return Ok(());
        };
        if !followed.insert(blake3::hash(next.as_bytes())) {
            return Err(pagination_loop());
        }
        cursor = Some(next);
    }
}

/// Converts a registry entry. `None` if it is deleted or is not the latest version.
fn convert(entry: &Value) -> Option<SourceEntry> {
    let (server, official) = (at(entry, "/server"), at(entry, OFFICIAL));
    if at(official, "/isLatest").as_bool() == Some(false) {
        return None;
    }
    let draft = match at(official, "/status").as_str() {
        None | Some("active") => draft(server),
        Some("deleted") => return None,
        Some("deprecated") => Err("The registry marks it as deprecated.".into()),
        Some(_) => Err("The registry does not mark it as active.".into()),
    };
    Some(SourceEntry::new(Kind::Server, at(server, "/name"), draft))
}

fn draft(server: &Value) -> Result<Draft, String> {
    let name = at(server, "/name").as_str().and_then(local_name);
    let name = Value::from(name.ok_or("Its name is not like io.github.user/weather.")?);
    let mut refusal = "It has no streamable-http remote.".to_owned();
    let remotes = at(server, "/remotes").as_array().into_iter().flatten();
    for remote in remotes.filter(|remote| at(remote, "/type") == "streamable-http") {
        let url = at(remote, "/url");
        if url.as_str().is_some_and(|url| url.contains('{')) {
            refusal = "Its URL is a template; fill it in and register the server yourself.".into();
            continue;
        }
        match Draft::server(&name, url, at(server, "/description")) {
            Ok(draft) => return Ok(draft),
            Err(reason) => refusal = reason,
        }
    }
    Err(refusal)
}

/// Maps a registry name to a local server name. Results cannot collide: no registry name has a
/// colon, and no namespace has an underscore.
fn local_name(name: &str) -> Option<String> {
    let is_valid = |part: &str, punctuation: &str| {
        let allowed = |c: char| c.is_ascii_alphanumeric() || punctuation.contains(c);
        !part.is_empty() && part.chars().all(allowed)
    };
    let (namespace, rest) = name.split_once('/')?;
    if name.len() > 200 || !is_valid(namespace, ".-") || !is_valid(rest, "._-") {
        return None;
    }
    let local = format!("{namespace}_{rest}").replace('.', ":");
    if local.len() <= MAX_NAME {
        return Some(local);
    }
    // Only a shortened name starts with an underscore, so no publisher can choose one.
    let hash = blake3::hash(name.as_bytes()).to_hex();
    Some(format!("_{local:.66}-{:.32}", hash.as_str()))
}
