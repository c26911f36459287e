//! Sends the email that approvals and held calls have queued.

use std::time::Duration;

use anyhow::Context;
use grantry_store::{Db, SettingError, TenantId, with_query_timeout};
use lettre::message::Mailbox;
use lettre::message::header::ContentType;
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use sqlx::PgPool;
use uuid::Uuid;

const DEFAULT_SENDER: &str = "grantry@localhost";
const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// The most delivery attempts. With the exponential backoff below, about three days.
const MAX_ATTEMPTS: i32 = 260;
/// The timeout for sending one message.
const TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Clone)]
pub struct Mailer {
    transport: AsyncSmtpTransport<Tokio1Executor>,
    sender: Mailbox,
}

#[derive(sqlx::FromRow)]
struct Mail {
    id: Uuid,
    recipient: String,
    subject: String,
    body: String,
    attempts: i32,
}

impl Mailer {
    pub fn new(url: &str, sender: Option<&str>) -> anyhow::Result<Self> {
        // The URL may hold a password, so the message does not repeat it.
        const RULE: &str = "must look like smtp://HOST:PORT, \
            smtp://USER:PASSWORD@HOST?tls=required or smtps://...";
        let transport = AsyncSmtpTransport::<Tokio1Executor>::from_url(url)
            .map_err(|_| SettingError::invalid("SMTP_URL", RULE))?;
        let sender = sender.unwrap_or(DEFAULT_SENDER).parse();
        Ok(Self {
            transport: transport.build(),
            sender: sender.context(SettingError::invalid(
                "SMTP_FROM",
                "must be an email address",
            ))?,
        })
    }

    /// Delivers queued mail in a loop, until the future is dropped.
    pub(crate) async fn deliver(self, pool: PgPool) {
        loop {
            if let Err(error) = self.deliver_due(&pool).await {
                tracing::debug!(%error, "cannot read the mail queue");
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    async fn deliver_due(&self, pool: &PgPool) -> sqlx::Result<()> {
        let due = "select distinct tenant_id from outgoing_mail where due_at <= now()";
        let tenants: Vec<TenantId> =
            with_query_timeout(sqlx::query_scalar(due).fetch_all(pool)).await?;
        for tenant in tenants {
            while self.deliver_one(&Db::new(pool.clone(), tenant)).await? {}
        }
        Ok(())
    }

    /// Sends one message, locking its row so that no other replica does. False if nothing was sent.
    async fn deliver_one(&self, db: &Db) -> sqlx::Result<bool> {
        const DELETE: &str = "delete from outgoing_mail where tenant_id = $1 and id = $2";
        let mut queue = db.begin_unaudited().await?;
        let next = queue.sql(
            "select * from outgoing_mail where tenant_id = $1 and due_at <= now()
             order by due_at limit 1 for update skip locked",
        );
        let Some(mail) = next.optional::<Mail>().await? else {
            return Ok(false);
        };
        let outcome = self.send(&mail).await;
        let statement = queue.sql(match &outcome {
            Ok(()) => DELETE,
            Err(error) if mail.attempts + 1 >= MAX_ATTEMPTS => {
                tracing::error!(mail.recipient, "cannot send mail; giving up: {error:#}");
                DELETE
            }
            Err(error) => {
                tracing::warn!(
                    mail.recipient,
                    "cannot send mail; will try again: {error:#}"
                );
                "update outgoing_mail set attempts = attempts + 1,
                     due_at = clock_timestamp() + 2 ^ least(attempts, 10) * interval '1 second'
                 where tenant_id = $1 and id = $2"
            }
        });
        statement.bind(mail.id).run().await?;
        queue.commit().await.map(|()| outcome.is_ok())
    }

    async fn send(&self, mail: &Mail) -> anyhow::Result<()> {
        let message = Message::builder()
            .from(self.sender.clone())
            .to(Mailbox::new(None, mail.recipient.parse()?))
            .message_id(Some(format!(
                "<{}@{}>",
                mail.id,
                self.sender.email.domain()
            )))
            .subject(&mail.subject)
            .header(ContentType::TEXT_PLAIN)
            .body(mail.body.clone())?;
        let sent = tokio::time::timeout(TIMEOUT, self.transport.send(message)).await;
        sent.context("the mail server did not answer")??;
        Ok(())
    }
}
