//! Queues the email and the webhook message that tell approvers of a held call. Both commit with
//! the call, so that there is one of each, and neither has the arguments or the subject.

use grantry_api::WebUrl;
use grantry_api::held_calls::HeldCall;
use grantry_store::Change;

use super::approvers::ApproverRoles;
use crate::access::gate::Scopes;
use crate::governance::approvals::Outbox;

pub struct Notifier {
    outbox: Outbox,
    roles: ApproverRoles,
    /// Where people reach the core.
    public_url: WebUrl,
}

/// Why a call is pending.
#[derive(Clone, Copy)]
pub(super) enum Occasion {
    Held,
    Reopened,
}

impl Notifier {
    pub fn new(outbox: Outbox, scopes: &Scopes, public_url: WebUrl) -> Self {
        Self {
            outbox,
            roles: ApproverRoles::of(scopes),
            public_url,
        }
    }

    pub(super) async fn queue(
        &self,
        change: &mut Change,
        call: &HeldCall,
        occasion: Occasion,
    ) -> sqlx::Result<()> {
        let (id, agent, tool) = (call.id, &call.agent_name, &call.tool);
        let link = self.public_url.below(&format!("/console/held-calls/{id}"));
        let caution = match occasion {
            Occasion::Held => "",
            Occasion::Reopened => {
                " Its earlier approval no longer counts, because the database was restarted or \
                 restored. The call may already have been made."
            }
        };
        if self.outbox.is_enabled() {
            let subject = format!("Call held: {agent} wants to call {tool}");
            let body = format!(
                "The agent {agent} is waiting for approval to call {tool}.{caution}\n\n\
                 To see the arguments, and approve or reject the call:\n{link}\n\n\
                 Or run: grantry held show {id}\n"
            );
            let recipients = self.roles.emails(change, call).await?;
            (self.outbox.queue(change, &recipients, &subject, &body)).await?;
        }
        let text = format!(
            "The agent `{}` is waiting for approval to call `{}`.{caution} <{}|Review the call>",
            slack_escaped(agent),
            slack_escaped(tool),
            slack_escaped(link.as_str()).replace('|', "%7C"),
        );
        let statement = change.sql(
            "insert into outgoing_webhook_messages (tenant_id, text)
             select tenant_id, $2 from webhooks where tenant_id = $1",
        );
        statement.bind(text).run().await.map(drop)
    }
}

/// Escapes the three characters that Slack reads as the markup of links and mentions.
fn slack_escaped(text: &str) -> String {
    (text.replace('&', "&amp;"))
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}
