//! `POST /rbac/approvals`.

use anyhow::Context;
use axum::Extension;
use serde_json::{Map, Value};
use utoipa::ToSchema;
use uuid::Uuid;

use super::changes;
use super::model::{Approval, Subject, TENANT_VERSION, Visible};
use crate::access::Caller;
use crate::acl::{Action, Kind, Kinds, Principal, PrincipalType, authorize};
use crate::mail::Outbox;
use crate::roles::RoleRef;
use crate::store::Change;
use crate::wire::{
    ApiError, ApiResult, Body, Created, Failure, Fields, FromField, Input, JsonObject, Reference,
    Reply, Text, integer,
};

#[derive(ToSchema)]
pub struct NewRequest {
    /// `agent`, a type of asset, `role` or `tenant`.
    #[schema(value_type = String, example = "agent")]
    asset_type: Subject,
    /// An id or a name.
    #[schema(value_type = String, max_length = 255)]
    asset_id: Reference,
    /// If given, it must be the present one.
    #[schema(value_type = Option<i64>, minimum = 1)]
    asset_version: Option<Version>,
    #[schema(value_type = Option<String>, max_length = 4096)]
    message: Option<Text>,
    #[schema(value_type = Option<Object>)]
    changes: Option<JsonObject>,
}

struct Version(i64);

impl FromField for Version {
    fn from_field(value: Value) -> Result<Self, String> {
        integer(&value, 1..=i64::MAX).map(Self)
    }
}

impl Input for NewRequest {
    fn read(fields: &mut Fields) -> Option<Self> {
        let (subject, id) = (fields.required("asset_type"), fields.required("asset_id"));
        Some(Self {
            asset_version: fields.optional("asset_version"),
            message: fields.optional("message"),
            changes: fields.optional("changes"),
            asset_type: subject?,
            asset_id: id?,
        })
    }
}

/// What a request is about, as it is now.
struct Target {
    subject: Subject,
    id: Uuid,
    name: String,
    version: i64,
}

impl Target {
    /// Only someone who could make an unreviewed change may ask for a reviewed one.
    async fn open(change: &mut Change, caller: &Caller, new: &NewRequest) -> ApiResult<Self> {
        let (mut subject, reference) = (new.asset_type, &new.asset_id);
        let (id, name, version) = match subject {
            Subject::Resource(kinds) => {
                let found = authorize(change, caller, kinds, reference, Action::Write).await?;
                subject = Subject::Resource(found.kind.into());
                (found.id, found.name, found.version)
            }
            Subject::Role => {
                caller.ensure_tenant_wide("roles-write")?;
                let id = RoleRef(reference.0.clone()).id(change).await?;
                let role = "select id, name, revision from roles where tenant_id = $1 and id = $2";
                change.sql(role).bind(id).one().await?
            }
            Subject::Tenant => {
                caller.ensure_tenant_wide("system-ops")?;
                let own = Principal::find(change, PrincipalType::Tenant, reference).await?;
                own.ok_or_else(|| ApiError::NotFound("That is not the caller's tenant.".into()))?;
                let tenant = change.sql("select id, name, $2 from tenants where id = $1");
                tenant.bind(TENANT_VERSION).one().await?
            }
        };
        if let Some(Version(given)) = new
            .asset_version
            .as_ref()
            .filter(|given| given.0 != version)
        {
            return Err(ApiError::Conflict(format!(
                "Version {given} is not the present one, which is {version}."
            )));
        }
        Ok(Self {
            subject,
            id,
            name,
            version,
        })
    }

    /// Spells out an activation, so that the approver sees it and no other request implies one.
    async fn complete(
        &self,
        change: &mut Change,
        mut changes: Map<String, Value>,
    ) -> ApiResult<Option<Value>> {
        if let Subject::Resource(Kinds::One(Kind::Agent)) = self.subject {
            let statement = change.sql(
                "select status <> 'ACTIVE' and ($3 or status = 'PENDING' and not was_active)
                 from agents where tenant_id = $1 and id = $2",
            );
            if let (true,) = statement
                .bind(self.id)
                .bind(changes.is_empty())
                .one()
                .await?
            {
                changes.entry("status").or_insert("ACTIVE".into());
            }
        }
        let mut changes = (!changes.is_empty()).then_some(Value::Object(changes));
        if let Some(changes) = &mut changes {
            changes::pin_roles(change, changes).await?;
        }
        Ok(changes)
    }
}

/// Asks an admin to approve the present version of something, and any changes to it.
#[utoipa::path(
    post, path = "/rbac/approvals", request_body = NewRequest,
    responses((status = 201, body = Reply<Approval>), (status = "default", body = Failure)),
)]
pub async fn request_approval(
    caller: Caller,
    Extension(outbox): Extension<Outbox>,
    Body(new): Body<NewRequest>,
) -> ApiResult<Created<Approval>> {
    let mut change = caller.change().await?;
    let target = Target::open(&mut change, &caller, &new).await?;
    let given = serde_json::from_str(&new.changes.unwrap_or_default().0);
    let given = given.context("cannot read back a JSON object")?;
    let changes = target.complete(&mut change, given).await?;

    let rehearsal = change.rehearse().await?;
    let effects = changes::apply(&mut change, target.subject, target.id, changes.as_ref()).await?;
    change.undo(rehearsal).await?;

    let (id,) = change
        .sql(
            "insert into approvals (tenant_id, asset_type, asset_id, asset_name, asset_version,
                 message, changes, effects, submitted_by, author)
             select $1, $2, $3, $4, $5, $6, $7, $8, $9, $10
             where not exists (
                 select from approvals where tenant_id = $1 and asset_id = $3 and asset_version = $5
                     and status = 'pending' and changes is not distinct from $7
             )
             returning id",
        )
        .bind(target.subject.names().first())
        .bind(target.id)
        .bind(target.name)
        .bind(target.version)
        .bind(new.message)
        .bind(changes)
        .bind(effects)
        .bind(caller.name())
        .bind(&caller.operator()?.person)
        .optional()
        .await?
        .ok_or_else(|| ApiError::Conflict("The same request is pending already.".into()))?;
    let request = Visible::to(&caller).get(&mut change, id).await?;
    let (subject, body) = notice(&request);
    outbox.tell_admins(&mut change, &subject, &body).await?;
    let event = request.event("approval_requested");
    Ok(Reply::created(request, change.commit(event).await?))
}

fn notice(request: &Approval) -> (String, String) {
    let Approval {
        id,
        asset_type,
        asset_name,
        asset_version,
        submitted_by,
        ..
    } = request;
    let effects: String = request.effects.iter().map(|e| format!("- {e}\n")).collect();
    // Quoted, so that the author's words cannot pass for ours.
    let message = request.message.iter().flat_map(|message| message.lines());
    let message: String = message.map(|line| format!("> {line}\n")).collect();
    (
        format!("Approval requested: {asset_type} {asset_name}"),
        format!(
            "{submitted_by} asks for approval of version {asset_version} of the {asset_type} \
             {asset_name}.\n\n{effects}\n{message}\nRequest: {id}\n"
        ),
    )
}
