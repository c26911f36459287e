//! Creates, updates or skips each of a source's entries of one kind.

use std::collections::HashSet;

use grantry_api::acl::{Action, Kind};
use grantry_store::Change;
use uuid::Uuid;

use super::existing::ExistingImport;
use super::report::{Outcome, SyncStatus};
use super::rows::{self, NewRow};
use crate::access::acl::{Ownership, VisibilityFilter, authorize};
use crate::access::gate::Caller;
use crate::integrations::federations::source::{Draft, SourceEntry};
use crate::policy::servers::NamesInUse;
use crate::wire::{ApiError, ApiResult};

pub struct Import<'c> {
    pub caller: &'c Caller,
    pub federation: Uuid,
    pub kind: Kind,
    pub ownership: Ownership,
    /// The server names that the federation's owner may not take.
    pub in_use: &'c NamesInUse,
}

impl Import<'_> {
    pub async fn run(
        &self,
        change: &mut Change,
        entries: Vec<SourceEntry>,
    ) -> ApiResult<Vec<Outcome>> {
        let mut existing = ExistingImport::all(change, self.federation, self.kind).await?;
        let names = change.sql("select name from resources where tenant_id = $1 and kind = $2");
        let names: Vec<(String,)> = names.bind(self.kind).all().await?;
        let names: HashSet<String> = names.into_iter().map(|(name,)| name).collect();
        let visibility = VisibilityFilter::of(self.caller);
        let (mut seen, mut new_rows, mut outcomes) = (HashSet::new(), Vec::new(), Vec::new());
        for entry in entries {
            // A list that changes during pagination can repeat an entry.
            if !seen.insert(entry.source_name.clone()) && !entry.source_name.is_empty() {
                continue;
            }
            let outcome = Outcome::new(self.kind, &entry.source_name);
            outcomes.push(match (existing.remove(&entry.source_name), entry.draft) {
                (Some(old), _) if old.deleted => outcome.skipped("It was deleted here."),
                (Some(old), Err(reason)) => {
                    outcome.with_resource(old.id, &old.name).skipped(reason)
                }
                (Some(old), Ok(draft)) => self.update(change, &old, draft).await?,
                (None, Err(reason)) => outcome.skipped(reason),
                (None, Ok(draft)) => {
                    match self
                        .reason_not_to_create(change, &visibility, &names, &draft)
                        .await?
                    {
                        Some(reason) => outcome.skipped(reason),
                        None => {
                            let row = NewRow {
                                id: Uuid::new_v4(),
                                name: draft.name,
                                source_name: entry.source_name,
                                fields: draft.columns,
                            };
                            let outcome = outcome
                                .with_resource(row.id, &row.name)
                                .with_status(SyncStatus::Created, None);
                            new_rows.push(row);
                            outcome
                        }
                    }
                }
            });
        }
        rows::insert(change, self, &new_rows).await?;
        let gone = existing.values().filter(|old| !old.deleted);
        outcomes.extend(gone.map(|old| self.outcome(old).with_status(SyncStatus::Gone, None)));
        Ok(outcomes)
    }

    /// The reason, if any, why the caller cannot create this resource.
    async fn reason_not_to_create(
        &self,
        change: &mut Change,
        visibility: &VisibilityFilter,
        names: &HashSet<String>,
        draft: &Draft,
    ) -> ApiResult<Option<String>> {
        let scope = self.scope();
        let extent = self.caller.authority().scope_extent(&[scope]);
        if !extent.covers(self.ownership.team_id) {
            return Ok(Some(format!("Creating it requires the scope {scope}.")));
        }
        match visibility
            .ensure_may_name(change, self.kind, &draft.name)
            .await
        {
            Err(ApiError::Forbidden(reason)) => return Ok(Some(reason)),
            other => other?,
        }
        if names.contains(&draft.name) {
            return Ok(Some("Its name is in use here.".into()));
        }
        Ok((self.in_use.refusal(&draft.name)).filter(|_| self.kind == Kind::Server))
    }

    async fn update(
        &self,
        change: &mut Change,
        old: &ExistingImport,
        draft: Draft,
    ) -> ApiResult<Outcome> {
        let outcome = self.outcome(old);
        let (columns, skip_reason) = old.changes(draft.columns);
        if columns.is_empty() {
            let status = skip_reason
                .as_ref()
                .map_or(SyncStatus::Unchanged, |_| SyncStatus::Skipped);
            return Ok(outcome.with_status(status, skip_reason));
        }
        // Otherwise, sharing a federation would also grant write access to its imports.
        match self.ensure_may_edit(change, old.id).await {
            Err(ApiError::Forbidden(reason) | ApiError::NotFound(reason)) => {
                return Ok(outcome.skipped(reason));
            }
            other => other?,
        }
        rows::update(change, self, old, &columns).await?;
        Ok(outcome.with_status(SyncStatus::Updated, skip_reason))
    }

    async fn ensure_may_edit(&self, change: &mut Change, id: Uuid) -> ApiResult<()> {
        let caller = self.caller.require_scope(self.scope())?;
        authorize(change, &caller, self.kind, &id.into(), Action::Write).await?;
        Ok(())
    }

    fn outcome(&self, old: &ExistingImport) -> Outcome {
        Outcome::new(self.kind, &old.source_name).with_resource(old.id, &old.name)
    }

    fn scope(&self) -> &'static str {
        match self.kind {
            Kind::Agent => "agents-write",
            _ => "servers-write",
        }
    }
}
