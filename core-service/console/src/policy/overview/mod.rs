//! The overview page, and the kill switch.

mod chart;

use askama::Template;
use grantry_api::Page;
use grantry_api::agents::{self, AgentSummary};
use grantry_api::decisions::{self, DecisionSummary, Hours, SummaryWindow};
use grantry_api::edges::{self, Worker};
use grantry_api::roles::{self, RoleStats};
use grantry_api::tenant::{self, Halt, Tenant};

use self::chart::{Chart, HourExt};
use super::change::PolicyChange;
use crate::authenticated::AuthenticatedRequest;
use crate::conflict::{Precondition, optional};
use crate::error::{PageError, PageResult, render};
use crate::form::Form;
use crate::layout::Layout;
use crate::{display, paging};

/// The chart's time windows, each with its label.
const WINDOWS: [(i32, &str); 3] = [(24, "24 hours"), (72, "3 days"), (168, "7 days")];
const MAX_LAGGING_SHOWN: usize = 8;

/// The overview page. A part is `None` if the user may not read it.
#[derive(Template)]
#[template(path = "policy/overview.html")]
struct OverviewPage {
    layout: Layout,
    tenant: Option<Tenant>,
    agents: Option<AgentSummary>,
    roles: Option<RoleStats>,
    fleet: Option<Page<Worker>>,
    activity: Option<DecisionSummary>,
    /// Why the decisions could not be counted. The page still loads, so that the kill switch is
    /// available.
    activity_error: Option<String>,
    hours: Hours,
}

impl OverviewPage {
    /// The lagging workers among those that were fetched, furthest behind first.
    fn lagging(&self) -> Vec<&Worker> {
        let workers = self.fleet.iter().flat_map(|fleet| &fleet.items);
        let mut lagging: Vec<_> = workers.filter(|worker| worker.lag != Some(0)).collect();
        lagging.sort_by_key(|worker| std::cmp::Reverse(worker.lag.unwrap_or(i64::MAX)));
        lagging
    }

    /// Each window's hours and label, and whether it is the one shown.
    fn windows(&self) -> [(i32, &str, bool); 3] {
        WINDOWS.map(|(hours, label)| (hours, label, hours == self.hours.0))
    }
}

pub async fn show(request: AuthenticatedRequest) -> PageResult {
    let window = (WINDOWS.iter()).find(|(hours, _)| hours.to_string() == request.param("hours"));
    let hours = window.map_or_else(Hours::default, |(hours, _)| Hours(*hours));
    let api = &request.api;
    let summary = decisions::summarise_decisions(&SummaryWindow { hours });
    let (activity, activity_error) = match api.call_if_allowed(summary).await {
        Ok(activity) => (activity, None),
        Err(error) => (None, Some(error.message)),
    };
    let workers = edges::list_workers(&paging::first_hundred());
    render(&OverviewPage {
        layout: request.layout("Overview").await,
        tenant: api.call_if_allowed(tenant::show_tenant()).await?,
        agents: api.call_if_allowed(agents::summarise_agents()).await?,
        roles: api.call_if_allowed(roles::role_stats()).await?,
        fleet: api.call_if_allowed(workers).await?,
        activity,
        activity_error,
        hours,
    })
}

pub async fn halt(form: Form) -> PageResult {
    let (halted, message) = match form.text("halted") {
        "true" => (true, "The kill switch is on."),
        "false" => (false, "The kill switch is off."),
        _ => return Err(PageError::invalid("halted: must be true or false.")),
    };
    let reason = form.parse(|fields| Some(fields.optional("reason")))?;
    // Halting never conflicts; only lifting a halt checks that the page is current.
    let precondition = Precondition::on(&form, "tenant", tenant::show_tenant()).unchanged_if(
        !halted,
        "halt_reason",
        |it| optional(&it.halt_reason),
    );
    PolicyChange::new(&form, message)
        .send_if(precondition, tenant::halt_tenant(&Halt { halted, reason }))
        .await
}
