//! Fetches all of a source's entries, within size and time limits, before anything is written.

mod entry;
mod grantry;
mod mcp_registry;

use std::time::Duration;

use grantry_api::federations::{BearerToken, Federation, FederationKind};
use grantry_api::json::{each_item, read_external};
use http::Method;
use http::header::ACCEPT;
use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_json::value::RawValue;
use url::Url;

pub use self::entry::{Columns, Draft, SourceEntry};
use super::model::source_url;
use crate::outbound::{Outbound, OutboundError};
use crate::wire::{ApiError, ApiResult};

/// The largest page size that both kinds of source allow.
const PAGE_SIZE: &str = "100";
const MAX_PAGES: usize = 2_000;
const MAX_ENTRIES: usize = 100_000;
const MAX_READ_MIB: usize = 512;
/// The limit on data kept in memory. Most of each page is discarded right after parsing.
const MAX_KEPT_MIB: usize = 32;
const MAX_MINUTES: u64 = 15;

pub async fn fetch(
    outbound: &Outbound,
    federation: &Federation,
    token: Option<BearerToken>,
) -> ApiResult<Vec<SourceEntry>> {
    let url = source_url(federation)?;
    let mut source = Source {
        outbound,
        token,
        entries: Vec::new(),
        pages: 0,
        bytes_read: 0,
        bytes_kept: 0,
    };
    let reading = async {
        match federation.kind {
            FederationKind::Grantry => grantry::read(&mut source, &url).await,
            FederationKind::McpRegistry => mcp_registry::read(&mut source, &url).await,
        }
    };
    tokio::time::timeout(Duration::from_secs(MAX_MINUTES * 60), reading)
        .await
        .map_err(|_| over_limit(MAX_MINUTES, "minutes"))??;
    Ok(source.entries)
}

struct Source<'o> {
    outbound: &'o Outbound,
    token: Option<BearerToken>,
    entries: Vec<SourceEntry>,
    pages: usize,
    bytes_read: usize,
    bytes_kept: usize,
}

impl Source<'_> {
    /// Fetches one page of `list`, keeping its query except for what `paging` sets or clears.
    async fn page<T: DeserializeOwned>(
        &mut self,
        list: &Url,
        paging: &[(&str, Option<&str>)],
    ) -> ApiResult<T> {
        self.pages += 1;
        if self.pages > MAX_PAGES {
            return Err(over_limit(MAX_PAGES, "pages"));
        }
        let mut url = list.clone();
        let is_paging = |name: &str| paging.iter().any(|(ours, _)| *ours == name);
        url.query_pairs_mut()
            .clear()
            .extend_pairs(list.query_pairs().filter(|(name, _)| !is_paging(name)))
            .extend_pairs(
                paging
                    .iter()
                    .filter_map(|&(name, value)| Some((name, value?))),
            );
        let body = self.get(url).await.map_err(source_error)?;
        self.bytes_read += body.len();
        if self.bytes_read > MAX_READ_MIB << 20 {
            return Err(over_limit(MAX_READ_MIB, "MiB of replies"));
        }
        serde_json::from_slice(&body).map_err(|error| source_error(error.into()))
    }

    async fn get(&self, url: Url) -> Result<Vec<u8>, OutboundError> {
        let request = self.outbound.request(Method::GET, url);
        let mut request = request.header(ACCEPT, "application/json");
        if let Some(BearerToken(token)) = &self.token {
            request = request.bearer_auth(token);
        }
        self.outbound.send(request).await?.success()?.bytes().await
    }

    /// Parses entries one by one, so that one too deep or too large does not fail its whole page.
    fn keep_each(
        &mut self,
        list: &RawValue,
        convert: impl Fn(&Value) -> Option<SourceEntry>,
    ) -> ApiResult<()> {
        let mut outcome = Ok(());
        let listed = each_item(list, |entry| {
            if outcome.is_ok() {
                let entry = read_external(entry.get().as_bytes()).unwrap_or_default();
                outcome = convert(&entry).map_or(Ok(()), |entry| self.keep(entry));
            }
        });
        listed.map_err(|error| source_error(error.into()))?;
        outcome
    }

    fn keep(&mut self, entry: SourceEntry) -> ApiResult<()> {
        self.bytes_kept += entry.size();
        self.entries.push(entry);
        if self.entries.len() > MAX_ENTRIES {
            return Err(over_limit(MAX_ENTRIES, "entries"));
        }
        if self.bytes_kept > MAX_KEPT_MIB << 20 {
            return Err(over_limit(MAX_KEPT_MIB, "MiB to bring in"));
        }
        Ok(())
    }
}

fn source_error(error: OutboundError) -> ApiError {
    error.into_api_error("The federation's source")
}

fn over_limit(limit: impl std::fmt::Display, unit: &str) -> ApiError {
    ApiError::BadGateway(format!(
        "The federation's source is over the limit of {limit} {unit}; narrow it with a query in \
         `url`."
    ))
}

fn pagination_loop() -> ApiError {
    ApiError::BadGateway("The federation's source repeats a page, so its list has no end.".into())
}
