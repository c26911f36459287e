//! Teams, and their members' operator roles.

use askama::Template;
use axum::extract::Path;
use axum::routing::{get, post};
use grantry_api::Page;
use grantry_api::teams::{self, Member, MemberPatch, NewMember, Team, TeamFields};
use grantry_api::users::User;

use super::suggested_users;
use crate::authenticated::AuthenticatedRequest;
use crate::conflict::{Precondition, find_in_pages, text};
use crate::error::{PageResult, render};
use crate::form::Form;
use crate::layout::Layout;
use crate::{Pages, display, notice, paging};

const LIST: &str = "/console/people/teams";

pub fn pages() -> Pages {
    let member = format!("{LIST}/{{id}}/members/{{user}}");
    Pages::new()
        .route(LIST, get(list).post(create))
        .route(&format!("{LIST}/{{id}}"), get(show).post(add_member))
        .route(&format!("{LIST}/{{id}}/delete"), post(delete))
        .route(&member, post(set_role))
        .route(&format!("{member}/delete"), post(remove_member))
}

fn team_url(team: &Team) -> String {
    format!("{LIST}/{}", team.id)
}

#[derive(Template)]
#[template(path = "govern/teams.html")]
struct TeamsPage {
    layout: Layout,
    teams: Page<Team>,
}

async fn list(request: AuthenticatedRequest) -> PageResult {
    let paging = paging::requested(&request, "page")?;
    render(&TeamsPage {
        teams: request.api.call(teams::list_teams(&paging)).await?,
        layout: request.layout("People").await,
    })
}

#[derive(Template)]
#[template(path = "govern/team.html")]
struct TeamPage {
    layout: Layout,
    team: Team,
    members: Page<Member>,
    suggestions: Vec<User>,
}

async fn show(Path(id): Path<String>, request: AuthenticatedRequest) -> PageResult {
    let team = request.api.call(teams::show_team(&id)).await?;
    let paging = paging::requested(&request, "page")?;
    render(&TeamPage {
        members: request.api.call(teams::list_members(&id, &paging)).await?,
        suggestions: suggested_users(&request.api).await?,
        layout: request.layout(&team.name).await,
        team,
    })
}

async fn create(form: Form) -> PageResult {
    let name = form.parse(|fields| fields.required("name"))?;
    let team = form
        .api
        .call(teams::create_team(&TeamFields { name }))
        .await?;
    let message = format!("Created {}.", team.name);
    Ok(notice::redirect(&team_url(&team), message))
}

async fn delete(Path(id): Path<String>, form: Form) -> PageResult {
    Precondition::on(&form, "team", teams::show_team(&id))
        .unchanged("member_count", |it| text(it.member_count))
        .send(teams::delete_team(&id))
        .await?;
    Ok(notice::redirect(LIST, "Deleted the team."))
}

async fn add_member(Path(id): Path<String>, form: Form) -> PageResult {
    let member = form.parse(|fields| {
        let (user_id, role) = (fields.required("user_id"), fields.optional("role"));
        Some(NewMember {
            user_id: user_id?,
            role,
        })
    })?;
    form.api.call(teams::add_member(&id, &member)).await?;
    Ok(form.redirect_back(format!("Added {} to the team.", form.text("user_id"))))
}

/// Requires that a member still has the role that the page showed.
fn role_unchanged<'f>(form: &'f Form, team: &'f str, user: &'f str) -> Precondition<'f, Member> {
    let find = move || {
        find_in_pages(
            &form.api,
            move |page| teams::list_members(team, page),
            move |member| member.user_id.to_string() == user,
        )
    };
    Precondition::on_item(form, "membership", find).unchanged("role", |it| text(&it.role))
}

async fn set_role(Path((team, user)): Path<(String, String)>, form: Form) -> PageResult {
    let role = form.parse(|fields| fields.required("role"))?;
    role_unchanged(&form, &team, &user)
        .send(teams::update_member(&team, &user, &MemberPatch { role }))
        .await?;
    Ok(form.redirect_back("Changed the role."))
}

async fn remove_member(Path((team, user)): Path<(String, String)>, form: Form) -> PageResult {
    role_unchanged(&form, &team, &user)
        .send(teams::remove_member(&team, &user))
        .await?;
    Ok(form.redirect_back("Removed the member."))
}
