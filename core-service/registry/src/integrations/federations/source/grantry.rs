//! Another Grantry as a source: the servers and agents that the token may read there.

use grantry_api::WebUrl;
use grantry_api::acl::Kind;
use grantry_engine::whole_number;
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use serde_json::value::RawValue;

use super::entry::at;
use super::{Draft, PAGE_SIZE, Source, SourceEntry, pagination_loop};
use crate::wire::ApiResult;

#[derive(Deserialize)]
struct Envelope {
    data: Page,
}

#[derive(Deserialize)]
struct Page {
    items: Box<RawValue>,
    #[serde(deserialize_with = "count")]
    page: u64,
    #[serde(deserialize_with = "count")]
    pages: u64,
}

fn count<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    let text = Box::<RawValue>::deserialize(deserializer)?;
    whole_number(text.get()).ok_or_else(|| Error::custom("expected a whole number"))
}

pub async fn read(source: &mut Source<'_>, url: &WebUrl) -> ApiResult<()> {
    for (kind, path) in [(Kind::Server, "/servers"), (Kind::Agent, "/agents")] {
        let list = url.below(path);
        for number in 1_u64.. {
            let text = number.to_string();
            let paging = [("size", Some(PAGE_SIZE)), ("page", Some(text.as_str()))];
            let Envelope { data } = source.page(&list, &paging).await?;
            if data.page != number {
                return Err(pagination_loop());
            }
            source.keep_each(&data.items, |entry| Some(convert(kind, entry)))?;
            if number >= data.pages {
                break;
            }
        }
    }
    Ok(())
}

fn convert(kind: Kind, entry: &Value) -> SourceEntry {
    let name = at(entry, "/name");
    let draft = match kind {
        Kind::Agent => Draft::agent(entry),
        _ => Draft::server(name, at(entry, "/url"), at(entry, "/description")),
    };
    SourceEntry::new(kind, name, draft)
}
