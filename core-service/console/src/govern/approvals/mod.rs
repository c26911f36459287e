//! The queue of approval requests, and its history.

mod access;
mod card;
mod decide;

use askama::Template;
use axum::extract::Path;
use axum::routing::{get, post};
use grantry_api::approvals::{self, ApprovalFilter, Status};
use grantry_api::{Page, Reference};

use self::card::{ApprovalExt, Card};
use crate::api::Api;
use crate::authenticated::AuthenticatedRequest;
use crate::display::{self, Badge};
use crate::error::{PageResult, parse_id, render};
use crate::layout::Layout;
use crate::{Pages, paging};

const MAX_DEPLOYABLE_SHOWN: usize = 25;

/// A tab of the approvals page, with its filter.
struct Tab {
    key: &'static str,
    name: &'static str,
    status: Option<Status>,
    outdated: Option<bool>,
    when_empty: &'static str,
}

const QUEUE: Tab = Tab {
    key: "",
    name: "Queue",
    status: Some(Status::Pending),
    outdated: Some(false),
    when_empty: "Nothing awaits a decision. Requests arrive here when someone submits a new agent, \
        or a change that would widen what an agent may do.",
};

const TABS: &[Tab] = &[
    QUEUE,
    Tab {
        key: "approved",
        name: "Approved",
        status: Some(Status::Approved),
        outdated: None,
        when_empty: "No request has been approved yet.",
    },
    Tab {
        key: "rejected",
        name: "Rejected",
        status: Some(Status::Rejected),
        outdated: None,
        when_empty: "No request has been rejected.",
    },
    Tab {
        key: "withdrawn",
        name: "Withdrawn",
        status: Some(Status::Withdrawn),
        outdated: None,
        when_empty: "No request has been withdrawn.",
    },
    Tab {
        key: "outdated",
        name: "Outdated",
        status: None,
        outdated: Some(true),
        when_empty: "No request is outdated. A request becomes outdated if it expires, its subject \
            is edited, or one of its roles widens before it is used.",
    },
    Tab {
        key: "all",
        name: "All",
        status: None,
        outdated: None,
        when_empty: "Nobody has submitted a request yet. Authors do that with “grantry submit”.",
    },
];

pub fn pages() -> Pages {
    Pages::new()
        .route("/console/approvals", get(list))
        .route("/console/approvals/{id}", get(show))
        .route("/console/approvals/{id}/withdraw", post(decide::withdraw))
        .route("/console/approvals/{id}/approve", post(decide::approve))
        .route("/console/approvals/{id}/reject", post(decide::reject))
        .route("/console/approvals/{id}/deploy", post(decide::deploy))
}

#[derive(Template)]
#[template(path = "govern/approvals.html")]
struct ApprovalsPage {
    layout: Layout,
    tab: &'static Tab,
    /// The requests that are approved, and not yet deployed.
    deployable: Vec<Card>,
    cards: Page<Card>,
}

async fn list(request: AuthenticatedRequest) -> PageResult {
    let tab = TABS.iter().find(|tab| tab.key == request.param("view"));
    let (tab, api) = (tab.unwrap_or(&QUEUE), &request.api);
    let (filter, paging) = request.parse_query(|query| {
        let filter = ApprovalFilter {
            status: tab.status,
            asset_type: None,
            asset_id: query.optional("asset_id"),
            outdated: tab.outdated,
        };
        Some((filter, query.paging("page", paging::DEFAULT_SIZE)))
    })?;
    let page = api
        .call(approvals::list_approvals(&filter, &paging))
        .await?;
    let deployable = match tab.key == QUEUE.key && page.page == 1 {
        true => load_deployable(api, filter.asset_id).await?,
        false => Vec::new(),
    };
    render(&ApprovalsPage {
        cards: paging.of(Card::load_all(api, page.items).await, page.total),
        layout: request.layout("Approvals").await,
        tab,
        deployable,
    })
}

async fn load_deployable(api: &Api, asset_id: Option<Reference>) -> PageResult<Vec<Card>> {
    let filter = ApprovalFilter {
        status: Some(Status::Approved),
        asset_type: None,
        asset_id,
        outdated: Some(false),
    };
    let call = approvals::list_approvals(&filter, &paging::first_hundred());
    let mut approved = api.call(call).await?.items;
    approved.retain(ApprovalExt::is_deployable);
    approved.truncate(MAX_DEPLOYABLE_SHOWN);
    Ok(Card::load_all(api, approved).await)
}

#[derive(Template)]
#[template(path = "govern/request_page.html")]
struct ApprovalPage {
    layout: Layout,
    card: Card,
}

async fn show(request: AuthenticatedRequest, Path(id): Path<String>) -> PageResult {
    let api = &request.api;
    let approval = api.call(approvals::show_approval(parse_id(&id)?)).await?;
    render(&ApprovalPage {
        card: Card::load(api, approval).await,
        layout: request.layout("Approval request").await,
    })
}
