//! Reads paginated lists.

use std::collections::HashSet;

use anyhow::{Result, bail};
use grantry_api::{
    Call, Page, PageSize, Paging, Tagged, acl, agents, approvals, assets, audit, checks, decisions,
    edges, federations, groups, held_calls, servers, service_principals, teams, users,
    virtual_keys,
};
use serde::de::DeserializeOwned;
use serde_json::Value;
use uuid::Uuid;

use super::{Api, Limit, Reply};

/// An item of a paginated list.
pub trait ListItem: DeserializeOwned {
    /// The item's unique key, if it has one, to skip an item that appears on two pages.
    fn key(&self) -> Option<String> {
        None
    }
}

macro_rules! keyed_items {
    ($($item:ty => $($field:ident).+,)+) => {$(
        impl ListItem for $item {
            fn key(&self) -> Option<String> {
                Some(self.$($field).+.to_string())
            }
        }
    )+};
}

keyed_items! {
    acl::AclEntry => id,
    Tagged<acl::AclEntry> => item.id,
    agents::Agent => record.id,
    approvals::Approval => id,
    assets::Asset => id,
    audit::AuditEvent => seq,
    checks::ToolCaller => agent_id,
    edges::EdgeToken => id,
    edges::Worker => id,
    federations::Federation => id,
    groups::Group => id,
    held_calls::HeldCall => id,
    servers::McpServer => id,
    service_principals::ServicePrincipal => id,
    teams::Member => user_id,
    teams::Team => id,
    users::User => id,
    virtual_keys::VirtualKey => id,
}

impl ListItem for decisions::LoggedDecision {}

impl Api {
    /// Follows a list's pages until it has `limit` items.
    pub fn list<T: ListItem>(
        &self,
        limit: Limit,
        call: impl Fn(&Paging) -> Call<grantry_api::Reply<Page<T>>>,
    ) -> Result<Reply<'_, Vec<T>>> {
        let (mut items, mut json, mut seen) = (Vec::new(), Vec::<Value>::new(), HashSet::new());
        let size = limit.count().min(PageSize::MAX.0 as usize);
        let mut paging = Paging::new(1, size as i64);
        loop {
            let reply = self.send(call(&paging))?;
            let Page { total, pages, .. } = reply.data;
            let page = reply.select("items", |page| page.items);
            for (index, item) in page.data.into_iter().enumerate() {
                // A list that grows pushes items from one page onto the next.
                if item.key().is_none_or(|key| seen.insert(key)) {
                    items.push(item);
                    json.extend(page.json.get(index).cloned());
                }
            }
            if items.len() >= limit.count() || paging.page.0 >= pages {
                let reply = Reply::from_parts(self, items, json.into());
                return Ok(reply.truncate(limit, total.try_into()?));
            }
            paging.page.0 += 1;
        }
    }
}

impl<T> Reply<'_, Vec<T>> {
    /// Truncates the list to `limit`. `total` is the core's count, which may exceed the items that
    /// it sent.
    pub fn truncate(mut self, limit: Limit, total: usize) -> Self {
        let (shown, total) = (limit.count(), total.max(self.data.len()));
        if total > shown {
            self.data.truncate(shown);
            if let Some(items) = self.json.as_array_mut() {
                items.truncate(shown);
            }
            self.truncation_note = Some(format!(
                "Showing {shown} of {total}; raise --limit for more."
            ));
        }
        self
    }
}

/// The id of the one item that has `wanted` as its id or its name. `noun` and `name_field` are for
/// the error message.
pub fn find_id<'a>(
    noun: &str,
    name_field: &str,
    wanted: &str,
    ids_and_names: impl Iterator<Item = (Uuid, &'a String)>,
) -> Result<Uuid> {
    let matching = ids_and_names.filter(|(id, name)| id.to_string() == wanted || *name == wanted);
    match Vec::from_iter(matching.map(|(id, _)| id)).as_slice() {
        [id] => Ok(*id),
        [] => bail!("there is no {noun} with the {name_field} or id {wanted:?}"),
        ids => bail!(
            "{wanted:?} names more than one {noun}; give an id: {}",
            Vec::from_iter(ids.iter().map(Uuid::to_string)).join(", ")
        ),
    }
}
