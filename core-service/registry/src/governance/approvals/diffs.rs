//! Fills in approval requests' access diffs for a reader, without taking the tenant's lock.

use std::collections::HashSet;

use anyhow::Context;
use grantry_api::approvals::{Access, Approval};
use uuid::Uuid;

use super::access::{self, Proposal};
use super::model;
use super::query::VisibleRequests;
use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::policy::catalogue;
use crate::wire::ApiResult;

/// Loads one request with its access diff, untruncated.
pub async fn load_request(caller: &Caller, id: Uuid) -> ApiResult<Approval> {
    let mut request = VisibleRequests::to(caller)
        .get(&mut caller.db().read().await?, id)
        .await?;
    fill_in(caller, std::slice::from_mut(&mut request), usize::MAX).await?;
    Ok(request)
}

/// Sets each request's access diff: recomputed for an open request, and as stored for any other.
/// Tools and agents that the caller may not read are omitted. Each list is cut to `limit`.
pub async fn fill_in(caller: &Caller, requests: &mut [Approval], limit: usize) -> ApiResult<()> {
    let (visibility, mut view) = (VisibilityFilter::of(caller), caller.db().view().await?);
    let mut proposals = Vec::new();
    for request in requests.iter() {
        let changes = request.changes.as_ref();
        proposals.push(match request.subject().filter(|_| request.is_open()) {
            Some(subject) => Proposal::read(&mut view, subject, request.asset_id, changes).await?,
            None => None,
        });
    }
    let stored = Vec::from_iter(requests.iter_mut().map(|request| request.access.take()));
    let hides_tools = !catalogue::shows_every_tool(caller);
    // Listing the known tools reads every grant of the tenant.
    let needs_tools = proposals.iter().zip(&stored).any(|sources| match sources {
        (Some(proposal), _) => proposal.has_wildcards(),
        (None, stored) => hides_tools && stored.as_ref().is_some_and(access::lists_tools),
    });
    let tools = match needs_tools {
        true => catalogue::known_tools(&mut view, caller).await?.value,
        false => Vec::new(),
    };
    drop(view);

    let diffs = tokio::task::spawn_blocking(move || {
        let known: HashSet<&str> = tools.iter().map(String::as_str).collect();
        let diff = |(proposal, mut stored): (Option<Proposal>, Option<Access>)| {
            if let Some(proposal) = proposal {
                return Ok(Some(access::truncate(proposal.access(&tools)?, limit)));
            }
            if let Some(stored) = stored.as_mut().filter(|_| hides_tools) {
                access::retain_known_tools(stored, &known);
            }
            Ok(stored)
        };
        let diffs = proposals.into_iter().zip(stored).map(diff);
        diffs.collect::<anyhow::Result<Vec<_>>>()
    });
    let diffs = diffs
        .await
        .context("cannot compute a request's access diff")??;
    for (request, mut access) in requests.iter_mut().zip(diffs) {
        if let Some(access) = access.as_mut().filter(|_| !visibility.sees_every_agent()) {
            access::hide_agents(access);
        }
        model::set_access(request, access);
    }
    Ok(())
}
