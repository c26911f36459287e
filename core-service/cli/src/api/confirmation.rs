//! Reports which edges have confirmed a change, for `--wait`.

use anyhow::{Context, Result, ensure};
use grantry_api::Paging;
use grantry_api::edges::{self, Confirmation, Worker};

use super::Api;
use crate::output;

/// Waits until the edges enforce the current revision, for a command that changed nothing.
pub(super) fn of_current_revision(api: &Api) -> Result<Option<Confirmation>> {
    let reply = api.send_waiting(edges::list_workers(&Paging::new(1, 1)), true);
    Ok(reply.context("cannot wait for the edges")?.edges)
}

/// Prints how many workers have confirmed. Fails if any is lagging.
pub(super) fn report(api: &Api, edges: &Confirmation, changed: bool) -> Result<()> {
    let Confirmation {
        confirmed,
        lagging,
        overdue,
    } = edges;
    let sentence = match confirmed + (lagging.len() + overdue.len()) as i64 {
        0 => "No edge is running.".to_owned(),
        1 => format!("{confirmed} of 1 edge worker confirmed."),
        all => format!("{confirmed} of {all} edge workers confirmed."),
    };
    if !api.json {
        output::line(&sentence)?;
    }
    if !overdue.is_empty() {
        let warning = format!(
            "warning: these edges never go stale and have been silent for over a day, so they \
             may be allowing calls from an old policy:\n{}\n\
             `grantry edge forget WORKER` deregisters one that you know is gone",
            describe(overdue)
        );
        warning.lines().for_each(output::note);
    }
    let problem = match changed {
        true => "the change was made, but these edges are lagging and may not enforce it yet",
        false => "these edges are lagging, and may not enforce the current policy yet",
    };
    ensure!(
        lagging.is_empty(),
        "{problem}:\n{}\n`grantry edge list` shows when they have caught up",
        describe(lagging)
    );
    Ok(())
}

fn describe(workers: &[Worker]) -> String {
    let line = |worker: &Worker| {
        let Worker { name, host, id, .. } = worker;
        let ip = worker.ip.as_deref().unwrap_or_default();
        output::printable(&format!("  {name} ({host} at {ip}, worker {id})"))
    };
    workers.iter().map(line).collect::<Vec<_>>().join("\n")
}
