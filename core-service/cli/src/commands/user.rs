//! `grantry user`.

use anyhow::{Result, ensure};
use grantry_api::auth::{self, PasswordChange};
use grantry_api::users::{self, NewUser, UserFields, UserPatch};

use crate::api::flag_value::{clearable, optional, require_change};
use crate::api::{Api, Limit, Outcome, row};
use crate::password;

#[derive(clap::Subcommand)]
pub enum Action {
    /// List users, newest first
    List(Limit),
    /// Show a user
    Show { email: String },
    /// Create a user
    Create {
        email: String,
        #[command(flatten)]
        fields: Fields,
    },
    /// Update a user's name, role or password
    Update {
        email: String,
        #[command(flatten)]
        fields: Fields,
    },
    /// Delete a user, whose tokens stop working at once
    Delete { email: String },
    /// Change your own password, which ends your sessions; prompts for the current and the new one
    Password,
}

#[derive(clap::Args)]
pub struct Fields {
    /// Their full name
    #[arg(long)]
    name: Option<String>,
    /// Their tenant-wide role, such as admin, security, auditor, deployer, contributor or viewer
    #[arg(long)]
    role: Option<String>,
    /// Set a password, which is asked for or read from standard input
    #[arg(long)]
    password: bool,
}

impl Fields {
    fn into_request(self) -> Result<UserFields> {
        let password = self.password.then(password::choose).transpose()?;
        ensure!(password.as_deref() != Some(""), "the password is empty");
        Ok(UserFields {
            password: optional(password),
            name: clearable(self.name),
            role: optional(self.role),
        })
    }
}

pub fn run(action: Action, api: &Api) -> Outcome {
    match action {
        Action::List(limit) => api.list(limit, users::list_users)?.table(|user| {
            row! {
                "email" => user.email,
                "name" => user.name,
                "role" => user.role,
                "created" => user.created_at,
            }
        }),
        Action::Show { email } => api.send(users::show_user(&email))?.details(|user| {
            row! {
                "email" => user.email,
                "id" => user.id,
                "name" => user.name,
                "role" => user.role,
                "created" => user.created_at,
            }
        }),
        Action::Create { email, fields } => {
            let reply = api.send(users::create_user(&NewUser {
                email: email.as_str().into(),
                fields: fields.into_request()?,
            }))?;
            let role = &reply.data.role;
            reply.message(&format!("Created the user {email}, as {role}."))
        }
        Action::Update { email, fields } => {
            let has_role = fields.role.is_some();
            let patch = UserPatch {
                email: None,
                fields: fields.into_request()?,
            };
            // An empty --role is accepted, and changes nothing.
            if !has_role {
                require_change(&patch)?;
            }
            api.send(users::update_user(&email, &patch))?
                .message(&format!("Updated {email}."))
        }
        Action::Delete { email } => api
            .send(users::delete_user(&email))?
            .message(&format!("Deleted the user {email}.")),
        Action::Password => {
            let change = PasswordChange {
                current_password: password::read("Current password: ")?.into(),
                new_password: password::choose()?.into(),
            };
            api.send(auth::change_password(&change))?
                .message("Changed your password. Run `grantry login` again.")
        }
    }
}
