//! Lookup, listing and auditing, shared by users, teams, groups and service principals.

use grantry_api::acl::{Principal, PrincipalType};
use grantry_api::{Page, Paging, Reference, Reply, quoted};
use grantry_store::{Change, Db, Event, Session, Touched};
use serde::Serialize;
use sqlx::postgres::PgRow;
use sqlx::{AssertSqlSafe, FromRow};
use uuid::Uuid;

use crate::access::acl;
use crate::lists::load_page;
use crate::wire::{ApiError, ApiResult};

/// A user, team, group or service principal: a row with an id and a name that is unique in its
/// tenant.
pub trait DirectoryEntry: for<'r> FromRow<'r, PgRow> + Serialize + Send + Sized {
    /// The type's name in the audit log and in messages.
    const NOUN: &str;
    const PRINCIPAL: PrincipalType;
    /// SQL that selects the tenant's live rows. It ends in a `where` clause that can be extended.
    const ROWS: &str;
    /// The condition for a row whose name is `$3`.
    const NAME_MATCHES: &str = "name = $3";

    fn id(&self) -> Uuid;

    async fn find(session: &mut Session, reference: &Reference) -> sqlx::Result<Option<Self>> {
        let query = format!("{} and (id = $2 or {})", Self::ROWS, Self::NAME_MATCHES);
        let statement = session.sql(AssertSqlSafe(query)).bind(reference.id());
        statement.bind(reference.name()).optional().await
    }

    /// Loads the row that a path parameter names, or fails with 404.
    async fn get(session: &mut Session, reference: &Reference) -> ApiResult<Self> {
        let found = Self::find(session, reference).await?;
        found.ok_or_else(|| ApiError::NotFound(format!("No {}.", Self::not_found_text(reference))))
    }

    /// Loads the row that a request field names, or fails with 422.
    async fn get_for_field(
        session: &mut Session,
        field: &str,
        given: &Reference,
    ) -> ApiResult<Self> {
        let found = Self::find(session, given).await?;
        found.ok_or_else(|| ApiError::invalid(field, format!("no {}", Self::not_found_text(given))))
    }

    fn not_found_text(reference: &Reference) -> String {
        format!(
            "{} has the id or name {}",
            Self::NOUN.replace('_', " "),
            quoted(&reference.0)
        )
    }

    /// Fails with 409 if the name is taken. `own` is the row being renamed, if any.
    async fn ensure_name_is_free(
        change: &mut Change,
        name: &str,
        own: Option<Uuid>,
    ) -> ApiResult<()> {
        match Self::find(change, &Reference(name.into())).await? {
            Some(other) if Some(other.id()) != own => Err(ApiError::Conflict(format!(
                "The {} {} already exists.",
                Self::NOUN.replace('_', " "),
                quoted(name)
            ))),
            _ => Ok(()),
        }
    }

    async fn list(db: &Db, paging: Paging) -> ApiResult<Reply<Page<Self>>> {
        let page = load_page(paging, db, Self::ROWS, "created_at desc, id", |statement| {
            statement
        });
        Ok(Reply::read(page.await?))
    }

    fn event(&self, action: &'static str) -> Event {
        Event::new(action, Self::NOUN, self.id(), Touched::Nothing)
    }

    /// Commits a write to the row `id`. Returns the updated row and the new revision.
    async fn commit(
        mut change: Change,
        action: &'static str,
        id: Uuid,
        before: Option<Self>,
    ) -> ApiResult<(Self, i64)> {
        let after = Self::get(&mut change, &id.into()).await?;
        let event = after.event(action).before(&before).after(&after);
        Ok((after, change.commit(event).await?))
    }

    /// Commits the row's deletion, and deletes its ACL entries, group memberships and tokens.
    async fn commit_deletion(self, mut change: Change, action: &'static str) -> ApiResult<i64> {
        let id = self.id();
        acl::delete_principal_entries(&mut change, &Principal::new(Self::PRINCIPAL, id)).await?;
        let statement = change.sql(
            "with tokens as (delete from access_tokens where tenant_id = $1 and holder_id = $2)
             delete from group_members where tenant_id = $1 and member_id = $2",
        );
        statement.bind(id).run().await?;
        Ok(change.commit(self.event(action).before(&self)).await?)
    }
}
