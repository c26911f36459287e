//! `grantry group`.

use grantry_api::groups::{self, GroupFields, GroupMember, NewGroup};

use crate::api::flag_value::{clearable, list};
use crate::api::{Api, Cell, Limit, Lookup, Outcome, row};

#[derive(clap::Subcommand)]
pub enum Action {
    /// List groups with their members
    List(Limit),
    /// Create a group; membership grants no API scopes
    Create {
        name: String,
        /// Users' emails and service principals' names, separated by commas
        #[arg(long, value_delimiter = ',')]
        members: Option<Vec<String>>,
        /// The team that it belongs to
        #[arg(long)]
        team: Option<String>,
    },
    /// Add a user or a service principal to a group
    Add { group: String, member: String },
    /// Remove a member from a group
    Remove { group: String, member: String },
    /// Delete a group with its ACL entries
    Delete { group: String },
}

pub fn run(action: Action, api: &Api) -> Outcome {
    match action {
        Action::List(limit) => api.list(limit, groups::list_groups)?.table(|group| {
            row! {
                "name" => group.name,
                "team" => Cell::team(group.team_id),
                "members" => Cell::names(Lookup::Operator, group.member_ids.clone()),
            }
        }),
        Action::Create {
            name,
            members,
            team,
        } => {
            let group = NewGroup {
                name: name.as_str().into(),
                fields: GroupFields {
                    team_id: clearable(team),
                    member_ids: list(members),
                },
            };
            api.send(groups::create_group(&group))?
                .message(&format!("Created the group {name}."))
        }
        Action::Add { group, member } => {
            let member_id = member.as_str().into();
            api.send(groups::add_group_member(&group, &GroupMember { member_id }))?
                .message(&format!("Added {member} to {group}."))
        }
        Action::Remove { group, member } => api
            .send(groups::remove_group_member(&group, &member))?
            .message(&format!("Removed {member} from {group}.")),
        Action::Delete { group } => api
            .send(groups::delete_group(&group))?
            .message(&format!("Deleted the group {group}.")),
    }
}
