//! `grantry team`.

use grantry_api::teams::{self, MemberPatch, NewMember, TeamFields};
use serde_json::json;

use crate::api::{Api, Limit, Outcome, Part, row};

#[derive(clap::Subcommand)]
pub enum Action {
    /// List teams, newest first
    List(Limit),
    /// Show a team with its members
    Show { team: String },
    /// Create a team
    Create { name: String },
    /// Rename a team
    Rename { team: String, name: String },
    /// Delete a team that has no resources, service principals or groups
    Delete { team: String },
    /// Add a user to a team
    Add {
        team: String,
        email: String,
        /// Their operator role in the team, such as deployer or contributor
        #[arg(long, default_value = "viewer")]
        role: String,
    },
    /// Change a member's role in a team
    SetRole {
        team: String,
        email: String,
        role: String,
    },
    /// Remove a user from a team
    Remove { team: String, email: String },
}

pub fn run(action: Action, api: &Api) -> Outcome {
    let named = |name: &str| TeamFields { name: name.into() };
    match action {
        Action::List(limit) => api.list(limit, teams::list_teams)?.table(|team| {
            row! {
                "name" => team.name,
                "members" => team.member_count,
                "created" => team.created_at,
            }
        }),
        Action::Show { team } => show(api, &team),
        Action::Create { name } => api
            .send(teams::create_team(&named(&name)))?
            .message(&format!("Created the team {name}.")),
        Action::Rename { team, name } => api
            .send(teams::update_team(&team, &named(&name)))?
            .message(&format!("Renamed {team} to {name}.")),
        Action::Delete { team } => api
            .send(teams::delete_team(&team))?
            .message(&format!("Deleted the team {team}.")),
        Action::Add { team, email, role } => {
            let message = format!("Added {email} to {team}, as {role}.");
            let member = NewMember {
                user_id: email.into(),
                role: Some(role.into()),
            };
            api.send(teams::add_member(&team, &member))?
                .message(&message)
        }
        Action::SetRole { team, email, role } => {
            let message = format!("In {team}, {email} is now {role}.");
            let patch = MemberPatch { role: role.into() };
            api.send(teams::update_member(&team, &email, &patch))?
                .message(&message)
        }
        Action::Remove { team, email } => api
            .send(teams::remove_member(&team, &email))?
            .message(&format!("Removed {email} from {team}.")),
    }
}

fn show(api: &Api, team: &str) -> Outcome {
    let members = api.list(Limit::ALL, |page| teams::list_members(team, page))?;
    let mut reply = api.send(teams::show_team(team))?;
    reply.extend_json(json!({ "members": members.json }));
    let team = &reply.data;
    reply.print(&[
        Part::Details(row! {
            "name" => team.name,
            "id" => team.id,
            "members" => team.member_count,
            "created" => team.created_at,
        }),
        Part::section("Members:", &members.data, |member| {
            row! {
                "email" => member.email,
                "name" => member.name,
                "role" => member.role,
            }
        }),
    ])
}
