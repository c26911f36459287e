//! A transactional outbox for email: mail is queued with the change that it reports.

use grantry_api::approvals::Approval;
use grantry_store::Change;

/// Queues email. Does nothing unless SMTP is configured.
#[derive(Clone, Copy)]
pub struct Outbox {
    is_enabled: bool,
}

impl Outbox {
    pub fn new(is_enabled: bool) -> Self {
        Self { is_enabled }
    }

    pub fn is_enabled(self) -> bool {
        self.is_enabled
    }

    /// Queues the same email for each recipient.
    pub async fn queue(
        self,
        change: &mut Change,
        recipients: &[String],
        subject: &str,
        body: &str,
    ) -> sqlx::Result<()> {
        let statement = change.sql(
            "insert into outgoing_mail (tenant_id, recipient, subject, body)
             select $1, unnest($2::text[]), $3, $4 where $5",
        );
        let subject = subject.replace(char::is_control, " ");
        let statement = statement.bind(recipients).bind(subject).bind(body);
        statement.bind(self.is_enabled).run().await.map(drop)
    }

    /// Queues an email about a new request for each admin.
    pub async fn notify_admins(self, change: &mut Change, request: &Approval) -> sqlx::Result<()> {
        let (subject, body) = compose(request);
        let admins = change.sql(
            "select array(
                 select email from users
                 where tenant_id = $1 and role = 'admin' and deleted_at is null
             )",
        );
        let (admins,): (Vec<String>,) = admins.one().await?;
        self.queue(change, &admins, &subject, &body).await
    }
}

/// The email's subject and body.
fn compose(request: &Approval) -> (String, String) {
    let Approval {
        id,
        asset_type,
        asset_name,
        asset_version,
        submitted_by,
        ..
    } = request;
    let effects: String = request.effects.iter().map(|e| format!("- {e}\n")).collect();
    // Quoted, so that the author's text cannot be mistaken for Grantry's.
    let message = request.message.iter().flat_map(|message| message.lines());
    let message: String = message.map(|line| format!("> {line}\n")).collect();
    (
        format!("Approval requested: {asset_type} {asset_name}"),
        format!(
            "{submitted_by} asks for approval of version {asset_version} of the {asset_type} \
             {asset_name}.\n\n{effects}\n{message}\nRequest: {id}\n\
             To see it in full, with its current effects: grantry review show {id}\n"
        ),
    )
}
