//! User accounts.

use askama::Template;
use axum::extract::Path;
use axum::routing::{get, post};
use grantry_api::Page;
use grantry_api::auth::Password;
use grantry_api::users::{self, NewUser, User, UserFields, UserPatch};

use crate::authenticated::AuthenticatedRequest;
use crate::conflict::{Precondition, optional, text};
use crate::error::{PageResult, render};
use crate::form::{Form, Parser};
use crate::layout::Layout;
use crate::{Pages, paging};

pub fn pages() -> Pages {
    Pages::new()
        .route("/console/people", get(list).post(create))
        .route("/console/people/users/{id}", post(edit))
        .route("/console/people/users/{id}/delete", post(delete))
}

#[derive(Template)]
#[template(path = "govern/users.html")]
struct UsersPage {
    layout: Layout,
    users: Page<User>,
}

async fn list(request: AuthenticatedRequest) -> PageResult {
    let paging = paging::requested(&request, "page")?;
    render(&UsersPage {
        users: request.api.call(users::list_users(&paging)).await?,
        layout: request.layout("People").await,
    })
}

/// The new password, if there is one. It is not trimmed.
fn password(form: &Form, fields: &mut Parser) -> Option<Password> {
    let text = form.raw("password").filter(|text| !text.is_empty())?;
    fields.text("password", text)
}

async fn create(form: Form) -> PageResult {
    let user = form.parse(|fields| {
        let email = fields.required("email");
        let fields = UserFields {
            password: password(&form, fields),
            name: fields.optional("name").map(Some),
            role: fields.optional("role"),
        };
        Some(NewUser {
            email: email?,
            fields,
        })
    })?;
    form.api.call(users::create_user(&user)).await?;
    Ok(form.redirect_back(format!("Added {}.", form.text("email"))))
}

async fn edit(Path(id): Path<String>, form: Form) -> PageResult {
    let fields = form.parse(|fields| {
        Some(UserFields {
            password: password(&form, fields),
            name: fields.edited_or_cleared("name"),
            role: fields.edited_or_cleared("role").flatten(),
        })
    })?;
    let patch = UserPatch {
        email: None,
        fields,
    };
    Precondition::on(&form, "user", users::show_user(&id))
        .unchanged_if_edited("name", |it| optional(&it.name))
        .unchanged_if_edited("role", |it| text(&it.role))
        .send(users::update_user(&id, &patch))
        .await?;
    Ok(form.redirect_back("Saved the user."))
}

async fn delete(Path(id): Path<String>, form: Form) -> PageResult {
    Precondition::on(&form, "user", users::show_user(&id))
        .unchanged("role", |it| text(&it.role))
        .send(users::delete_user(&id))
        .await?;
    Ok(form.redirect_back("Deleted the user."))
}
