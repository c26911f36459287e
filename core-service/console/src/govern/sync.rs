//! Syncing a server or a federation. The report is not stored, so it is the direct response to the
//! form.

use askama::Template;
use axum::extract::Path;
use axum::routing::post;
use grantry_api::federations::{self, FederatedEntry, FederationSync};
use grantry_api::servers::{self, ServerSync, ToolChanges, WildcardReport};

use super::servers::{LIST, server_url};
use crate::error::{PageResult, render};
use crate::form::Form;
use crate::layout::Layout;
use crate::{Pages, display};

pub fn pages() -> Pages {
    Pages::new()
        .route("/console/servers/{name}/sync", post(sync_server))
        .route("/console/federations/{id}/sync", post(sync_federation))
}

#[derive(Template)]
#[template(path = "govern/server_sync.html")]
struct ServerSyncPage {
    layout: Layout,
    protocol_version: String,
    changes: ToolChanges,
    report: WildcardReport,
    back: String,
}

impl ServerSyncPage {
    /// The lists that are not empty, each with its CSS class and its heading.
    fn lists(&self) -> Vec<(&'static str, &'static str, &[String])> {
        let changes = &self.changes;
        let mut lists = vec![
            ("good", "New", changes.new.as_slice()),
            ("warn", "Changed", changes.changed.as_slice()),
            ("bad", "Gone", changes.gone.as_slice()),
            ("", "Skipped for invalid names", changes.skipped.as_slice()),
        ];
        lists.retain(|(_, _, names)| !names.is_empty());
        lists
    }
}

async fn sync_server(Path(name): Path<String>, form: Form) -> PageResult {
    let ServerSync {
        protocol_version,
        changes,
        report,
    } = form.api.call(servers::sync_server(&name)).await?;
    render(&ServerSyncPage {
        layout: form.request.layout(format!("Synced {name}")).await,
        protocol_version,
        changes,
        report,
        back: server_url(&name),
    })
}

#[derive(Template)]
#[template(path = "govern/federation_sync.html")]
struct FederationSyncPage {
    layout: Layout,
    report: FederationSync,
}

impl FederationSyncPage {
    /// Each entry, with its badge's CSS class and label.
    fn rows(&self) -> Vec<(&'static str, &'static str, &FederatedEntry)> {
        let lists = [
            ("warn", "Skipped", &self.report.skipped),
            ("bad", "Gone", &self.report.gone),
            ("good", "Created", &self.report.created),
            ("", "Updated", &self.report.updated),
        ];
        let rows = lists
            .into_iter()
            .flat_map(|(class, label, list)| list.iter().map(move |entry| (class, label, entry)));
        rows.collect()
    }
}

async fn sync_federation(Path(id): Path<String>, form: Form) -> PageResult {
    let name = form.api.call(federations::show_federation(&id)).await?.name;
    let report = form.api.call(federations::sync_federation(&id)).await?;
    let mut layout = form.request.layout(format!("Synced {name}")).await;
    // Keeps the servers section highlighted in the menu.
    layout.path = LIST.into();
    render(&FederationSyncPage { layout, report })
}
