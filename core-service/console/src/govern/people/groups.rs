//! Groups: sets of users and service principals to share with.

use askama::Template;
use axum::extract::Path;
use axum::routing::{get, post};
use grantry_api::groups::{self, Group, GroupFields, GroupMember, NewGroup};
use grantry_api::users::{self, User};
use grantry_api::{Page, service_principals};
use http::StatusCode;
use uuid::Uuid;

use super::{TeamNames, suggested_users};
use crate::api::Api;
use crate::authenticated::AuthenticatedRequest;
use crate::conflict::{self, Precondition};
use crate::error::{PageResult, render};
use crate::form::Form;
use crate::layout::Layout;
use crate::{Pages, display, notice, paging};

const LIST: &str = "/console/people/groups";

pub fn pages() -> Pages {
    let group = format!("{LIST}/{{id}}");
    Pages::new()
        .route(LIST, get(list).post(create))
        .route(&group, get(show).post(add_member))
        .route(&format!("{group}/delete"), post(delete))
        .route(
            &format!("{group}/members/{{member}}/delete"),
            post(remove_member),
        )
}

fn group_url(group: &Group) -> String {
    format!("{LIST}/{}", group.id)
}

#[derive(Template)]
#[template(path = "govern/groups.html")]
struct GroupsPage {
    layout: Layout,
    groups: Page<Group>,
    teams: TeamNames,
}

async fn list(request: AuthenticatedRequest) -> PageResult {
    let paging = paging::requested(&request, "page")?;
    let groups = request.api.call(groups::list_groups(&paging)).await?;
    let team_ids = groups.items.iter().filter_map(|it| it.team_id).collect();
    render(&GroupsPage {
        teams: TeamNames::load(&request.api, team_ids).await?,
        layout: request.layout("People").await,
        groups,
    })
}

struct MemberRow {
    id: Uuid,
    name: String,
    kind: &'static str,
}

impl MemberRow {
    /// Looks up a member's name and kind, since a group lists only ids.
    async fn load(api: &Api, id: Uuid) -> PageResult<Self> {
        let (name, kind) = match api.call(users::show_user(&id.to_string())).await {
            Err(error) if error.status == StatusCode::NOT_FOUND => {
                let call = service_principals::show_principal(&id.to_string());
                (api.call(call).await?.name, "Service principal")
            }
            user => (user?.email, "User"),
        };
        Ok(Self { id, name, kind })
    }
}

#[derive(Template)]
#[template(path = "govern/group.html")]
struct GroupPage {
    layout: Layout,
    group: Group,
    member_ids: Page<Uuid>,
    members: Vec<MemberRow>,
    suggestions: Vec<User>,
}

async fn show(Path(id): Path<String>, request: AuthenticatedRequest) -> PageResult {
    let group = request.api.call(groups::show_group(&id)).await?;
    let all = group.member_ids.clone();
    let member_ids = paging::paginate(all, request.param("page"), paging::DEFAULT_SIZE);
    let mut members = Vec::new();
    for id in &member_ids.items {
        members.push(MemberRow::load(&request.api, *id).await?);
    }
    render(&GroupPage {
        suggestions: suggested_users(&request.api).await?,
        layout: request.layout(&group.name).await,
        group,
        member_ids,
        members,
    })
}

async fn create(form: Form) -> PageResult {
    let group = form.parse(|fields| {
        let name = fields.required("name");
        let fields = GroupFields {
            team_id: fields.optional("team_id").map(Some),
            member_ids: None,
        };
        Some(NewGroup {
            name: name?,
            fields,
        })
    })?;
    let group = form.api.call(groups::create_group(&group)).await?;
    let message = format!("Created {}.", group.name);
    Ok(notice::redirect(&group_url(&group), message))
}

async fn delete(Path(id): Path<String>, form: Form) -> PageResult {
    Precondition::on(&form, "group", groups::show_group(&id))
        .unchanged("member_ids", |it| conflict::list(&it.member_ids))
        .send(groups::delete_group(&id))
        .await?;
    Ok(notice::redirect(LIST, "Deleted the group."))
}

async fn add_member(Path(id): Path<String>, form: Form) -> PageResult {
    let member_id = form.parse(|fields| fields.required("member_id"))?;
    let call = groups::add_group_member(&id, &GroupMember { member_id });
    form.api.call(call).await?;
    Ok(form.redirect_back(format!("Added {} to the group.", form.text("member_id"))))
}

async fn remove_member(Path((id, member)): Path<(String, String)>, form: Form) -> PageResult {
    form.api
        .call(groups::remove_group_member(&id, &member))
        .await?;
    Ok(form.redirect_back("Removed the member."))
}
