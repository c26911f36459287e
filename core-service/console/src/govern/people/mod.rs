//! Users, teams, groups and service principals.

mod groups;
mod principals;
mod teams;
mod users;

use std::collections::BTreeMap;

use grantry_api::teams::{list_teams, show_team};
use grantry_api::users::{User, list_users};
use uuid::Uuid;

use crate::api::Api;
use crate::error::PageResult;
use crate::{Pages, paging};

const OPERATOR_ROLES: [&str; 8] = [
    "viewer",
    "contributor",
    "deployer",
    "user",
    "power-user",
    "auditor",
    "security",
    "admin",
];

pub fn pages() -> Pages {
    Pages::new()
        .merge(users::pages())
        .merge(teams::pages())
        .merge(groups::pages())
        .merge(principals::pages())
}

/// The built-in operator roles and the current one, each with whether it is selected.
pub fn role_choices(current: impl ToString) -> Vec<(String, bool)> {
    let current = current.to_string();
    let is_custom = |role: &&str| !role.is_empty() && !OPERATOR_ROLES.contains(role);
    let custom = Some(current.as_str()).filter(is_custom);
    let roles = OPERATOR_ROLES.into_iter().chain(custom);
    roles.map(|role| (role.into(), role == current)).collect()
}

/// The users to suggest in a form.
async fn suggested_users(api: &Api) -> PageResult<Vec<User>> {
    Ok(api.call(list_users(&paging::first_hundred())).await?.items)
}

/// Teams' names by their ids.
struct TeamNames(BTreeMap<Uuid, String>);

impl TeamNames {
    /// Loads the first 100 teams, to suggest in forms, and any others that are `needed`.
    async fn load(api: &Api, needed: Vec<Uuid>) -> PageResult<Self> {
        let mut teams = api.call(list_teams(&paging::first_hundred())).await?.items;
        for id in needed {
            if !teams.iter().any(|team| team.id == id) {
                teams.push(api.call(show_team(&id.to_string())).await?);
            }
        }
        Ok(Self(
            teams.into_iter().map(|team| (team.id, team.name)).collect(),
        ))
    }

    fn get(&self, id: &Uuid) -> &str {
        self.0.get(id).map_or("", String::as_str)
    }

    fn sorted(&self) -> Vec<&String> {
        let mut names: Vec<_> = self.0.values().collect();
        names.sort();
        names
    }
}
