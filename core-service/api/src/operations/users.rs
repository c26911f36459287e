//! Users.

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::auth::Password;
use crate::{Label, Nothing, Page, Paging, Reply, quoted};

/// Creates a user, as a viewer unless a role is given.
#[operation(POST "/users", status = 201)]
pub fn create_user(body: &NewUser) -> Reply<User>;

/// Lists users, newest first.
#[operation(GET "/users")]
pub fn list_users(paging: &Paging) -> Reply<Page<User>>;

/// Shows a user, by id or email.
#[operation(GET "/users/{id}")]
pub fn show_user(id: &str) -> Reply<User>;

/// Updates a user. Omitted fields are unchanged. A new password revokes the user's tokens.
#[operation(PATCH | PUT "/users/{id}")]
pub fn update_user(id: &str, body: &UserPatch) -> Reply<User>;

/// Deletes a user, with their tokens, memberships and ACL entries.
#[operation(DELETE "/users/{id}")]
pub fn delete_user(id: &str) -> Reply<Nothing>;

text_value! {
    /// An email address, which parsing puts in lower case. With the prefix `user:`, it must fit the
    /// 255 characters of an actor's name.
    Email(1..=250), check = check_email, schema = { "format": "email" }
}

fn check_email(given: String) -> Result<String, String> {
    // Only ASCII is lowercased: Unicode case folding could merge two people's addresses.
    let email = given.trim().to_ascii_lowercase();
    match email.parse::<lettre::Address>() {
        Ok(_) if !email.contains(char::is_control) => Ok(email),
        _ => Err(format!("must be an email address, not {}", quoted(&email))),
    }
}

#[derive(Clone, Input)]
pub struct NewUser {
    pub email: Email,
    #[input(flatten)]
    pub fields: UserFields,
}

/// An update to a user. Omitted fields are unchanged.
#[derive(Clone, Default, Input)]
pub struct UserPatch {
    pub email: Option<Email>,
    #[input(flatten)]
    pub fields: UserFields,
}

#[derive(Clone, Default, Input)]
pub struct UserFields {
    pub password: Option<Password>,
    pub name: Option<Option<Label>>,
    /// The tenant-wide operator role, such as `viewer`.
    pub role: Option<Label>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct User {
    pub id: Uuid,
    pub email: String,
    pub name: Option<String>,
    /// The tenant-wide operator role.
    pub role: String,
    pub created_at: DateTime<Utc>,
}
