//! An approval request as a page shows it, with what a reviewer must see of its subject.

use grantry_api::agents::{self, AgentRecord};
use grantry_api::approvals::{Approval, Status, Subject};
use grantry_api::assets;
use grantry_api::input::Field;

use crate::api::Api;
use crate::error::PageResult;
use crate::layout::Layout;

pub struct Card {
    pub approval: Approval,
    /// The agent that the request would activate.
    pub agent: Option<AgentRecord>,
    /// The configuration of the request's asset.
    pub config: Option<String>,
    /// Why `agent` or `config` could not be loaded.
    pub load_error: Option<String>,
}

impl Card {
    /// Loads the agent or asset, but only while the request is open: later, it is no longer what
    /// was submitted.
    pub async fn load(api: &Api, approval: Approval) -> Self {
        let mut card = Self {
            approval,
            agent: None,
            config: None,
            load_error: None,
        };
        if card.approval.needs_deploy() && card.approval.is_open() {
            card.load_error = card
                .load_subject(api)
                .await
                .err()
                .map(|error| error.message);
        }
        card
    }

    pub async fn load_all(api: &Api, approvals: Vec<Approval>) -> Vec<Self> {
        let mut cards = Vec::new();
        for approval in approvals {
            cards.push(Self::load(api, approval).await);
        }
        cards
    }

    async fn load_subject(&mut self, api: &Api) -> PageResult<()> {
        let id = self.approval.asset_id.to_string();
        if !self.approval.is_about_agent() {
            let asset = api.call(assets::show_asset(&id)).await?;
            self.config = Some(format!("{:#}", asset.config));
        } else if requested_status(&self.approval) == Some(agents::Status::Active) {
            self.agent = Some(api.call(agents::show_agent(&id)).await?.record);
        }
        Ok(())
    }
}

/// The status that a request would give its agent. Parsing all of `changes` as `AgentChanges` would
/// fail once the expiry of one of its grants has passed.
fn requested_status(approval: &Approval) -> Option<agents::Status> {
    let status = approval.changes.as_ref()?.get("status")?;
    agents::Status::parse(status.clone()).ok()
}

pub trait ApprovalExt {
    fn is_decidable(&self) -> bool;

    fn is_deployable(&self) -> bool;

    fn is_withdrawable_by(&self, layout: &Layout) -> bool;

    fn is_about_agent(&self) -> bool;

    /// Whether approval must be followed by a deploy. Role and tenant requests take effect on
    /// approval.
    fn needs_deploy(&self) -> bool;

    /// The CSS class and label of the request's status badge.
    fn badge(&self) -> (&'static str, &'static str);

    fn url(&self) -> String;
}

impl ApprovalExt for Approval {
    fn is_decidable(&self) -> bool {
        self.is_open() && self.status == Status::Pending
    }

    fn is_deployable(&self) -> bool {
        self.is_open() && self.status == Status::Approved
    }

    fn is_withdrawable_by(&self, layout: &Layout) -> bool {
        let is_author = layout.has_scope("approvals-submit") && layout.me.name == self.submitted_by;
        self.is_open() && (is_author || layout.has_scope("approvals-decide"))
    }

    fn is_about_agent(&self) -> bool {
        self.subject() == Some(Subject::AGENT)
    }

    fn needs_deploy(&self) -> bool {
        !matches!(self.subject(), Some(Subject::Role | Subject::Tenant))
    }

    fn badge(&self) -> (&'static str, &'static str) {
        match self.status {
            Status::Rejected => ("bad", "Rejected"),
            Status::Withdrawn => ("", "Withdrawn"),
            _ if self.outdated => ("", "Outdated"),
            Status::Pending => ("warn", "Pending"),
            Status::Approved if self.applied_at.is_none() => ("good", "Approved"),
            Status::Approved if self.needs_deploy() => ("good", "Deployed"),
            Status::Approved => ("good", "Applied"),
        }
    }

    fn url(&self) -> String {
        format!("/console/approvals/{}", self.id)
    }
}
