//! `GET /agents`.

use sqlx::AssertSqlSafe;
use utoipa::IntoParams;

use super::model::{Agent, RiskLevel, Status};
use crate::access::Caller;
use crate::store::{Session, Statement};
use crate::wire::{ApiResult, Failure, Fields, Input, Label, Page, Paging, Params, Reply};

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Filter {
    #[param(inline)]
    status: Option<Status>,
    #[param(value_type = Option<String>, max_length = 255)]
    owner_id: Option<Label>,
    #[param(inline)]
    risk_level: Option<RiskLevel>,
    /// Text to find in the name or the description, in any letter case.
    #[param(value_type = Option<String>, max_length = 255)]
    q: Option<Label>,
}

impl Input for (Filter, Paging) {
    fn read(fields: &mut Fields) -> Option<Self> {
        let filter = Filter {
            status: fields.optional("status"),
            owner_id: fields.optional("owner_id"),
            risk_level: fields.optional("risk_level"),
            q: fields.optional("q"),
        };
        Some((filter, Paging::read(fields)?))
    }
}

impl Filter {
    fn select<'s>(
        &self,
        session: &'s mut Session,
        columns: &'static str,
        tail: &'static str,
    ) -> Statement<'s> {
        let text = format!(
            "select {columns} from agents
             where tenant_id = $1 and deleted_at is null
                 and ($2 is null or status = $2)
                 and ($3 is null or owner_id = $3)
                 and ($4 is null or risk_level = $4)
                 and ($5 is null or strpos(name, lower($5)) > 0
                     or strpos(lower(description), lower($5)) > 0)
             {tail}"
        );
        let statement = session.sql(AssertSqlSafe(text));
        statement
            .bind(self.status)
            .bind(&self.owner_id)
            .bind(self.risk_level)
            .bind(&self.q)
    }
}

/// Lists live agents, newest first.
#[utoipa::path(
    get, path = "/agents", params(Filter, Paging),
    responses((status = 200, body = Reply<Page<Agent>>), (status = "default", body = Failure)),
)]
pub async fn list_agents(
    caller: Caller,
    Params((filter, paging)): Params<(Filter, Paging)>,
) -> ApiResult<Reply<Page<Agent>>> {
    let mut view = caller.db().view().await?;
    let (total,) = filter.select(&mut view, "count(*)", "").one().await?;
    let records = filter
        .select(
            &mut view,
            "*",
            "order by created_at desc, id limit $6 offset $7",
        )
        .bind(paging.size)
        .bind(paging.offset())
        .all()
        .await?;
    Ok(Reply::read(
        paging.of(Agent::load_all(&mut view, records).await?, total),
    ))
}
