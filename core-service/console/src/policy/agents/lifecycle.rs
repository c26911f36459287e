//! An agent's lifecycle: create, edit, deploy and delete.

use axum::extract::Path;
use grantry_api::acl::OwnershipPatch;
use grantry_api::agents::{self, Agent, AgentPatch, NewAgent, Status};
use grantry_api::approvals::{self, AgentChanges, Deployment};

use super::{LIST, agent_url};
use crate::conflict::{Precondition, optional, text};
use crate::error::PageResult;
use crate::form::Form;
use crate::notice;
use crate::policy::change::PolicyChange;

pub async fn create(form: Form) -> PageResult {
    let agent = form.parse(|fields| {
        let name = fields.required("name");
        Some(NewAgent {
            description: fields.optional("description"),
            ownership: OwnershipPatch {
                owner_id: None,
                team_id: fields.optional("team_id").map(Some),
            },
            risk_level: fields.optional("risk_level"),
            trust_level: fields.optional("trust_level"),
            metadata: None,
            name: name?,
        })
    })?;
    let name = form
        .api
        .call(agents::create_agent(&agent))
        .await?
        .record
        .name;
    let message = format!("Created {name}. Give it grants or roles, and a key.");
    Ok(notice::redirect(&agent_url(&name), message))
}

fn stored_agent<'f>(form: &'f Form, name: &str) -> Precondition<'f, Agent> {
    Precondition::on(form, "agent", agents::show_agent(name))
}

pub async fn edit(Path(name): Path<String>, form: Form) -> PageResult {
    let patch = form.parse(|fields| {
        Some(AgentPatch {
            description: fields.edited_or_cleared("description"),
            risk_level: fields.edited("risk_level"),
            trust_level: fields.edited("trust_level"),
            ..AgentPatch::default()
        })
    })?;
    // Even an empty patch would raise the version, which outdates the agent's approval requests.
    if patch.description.is_none() && patch.risk_level.is_none() && patch.trust_level.is_none() {
        return Ok(form.redirect_back("Nothing was changed."));
    }
    let precondition = stored_agent(&form, &name)
        .unchanged_if_edited("description", |it| optional(&it.record.description))
        .unchanged_if_edited("risk_level", |it| text(it.record.risk_level))
        .unchanged_if_edited("trust_level", |it| text(it.record.trust_level));
    let changes = AgentChanges {
        trust_level: patch.trust_level,
        ..AgentChanges::default()
    };
    PolicyChange::new(&form, "Saved.")
        .or_request_for_agent(&name, changes)
        .send_if(precondition, agents::update_agent(&name, &patch))
        .await
}

pub async fn set_status(Path(name): Path<String>, form: Form) -> PageResult {
    let status: Status = form.parse(|fields| fields.required("status"))?;
    // Quarantining never conflicts. Resuming compares the version, to catch a quarantine that was
    // lifted and imposed again since the page was loaded.
    let resumes = status == Status::Active;
    let precondition = stored_agent(&form, &name)
        .unchanged_if(resumes, "status", |it| text(it.record.status))
        .unchanged_if(resumes, "version", |it| text(it.record.version));
    let patch = AgentPatch {
        status: Some(status),
        ..AgentPatch::default()
    };
    let changes = AgentChanges {
        status: Some(status),
        ..AgentChanges::default()
    };
    let message = format!("{name} is {}.", status.as_str().to_lowercase());
    PolicyChange::new(&form, message)
        .or_request_for_agent(&name, changes)
        .send_if(precondition, agents::update_agent(&name, &patch))
        .await
}

/// Deploys by approval id, since a newer approval may have arrived after the page was loaded.
pub async fn deploy(Path(name): Path<String>, form: Form) -> PageResult {
    let deployment = form.parse(|fields| {
        Some(Deployment {
            target: fields.optional("target"),
            approval_id: fields.optional("approval_id"),
        })
    })?;
    PolicyChange::new(&form, format!("Deployed {name}."))
        .send(approvals::deploy_agent(&name, &deployment))
        .await
}

pub async fn delete(Path(name): Path<String>, form: Form) -> PageResult {
    let precondition = stored_agent(&form, &name)
        .unchanged("id", |it| text(it.record.id))
        .unchanged("status", |it| text(it.record.status))
        .unchanged("version", |it| text(it.record.version));
    PolicyChange::new(&form, format!("Deleted {name}."))
        .then_show(LIST)
        .send_if(precondition, agents::delete_agent(&name))
        .await
}
