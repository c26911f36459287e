//! Principals: the users, teams, groups, service principals and tenants that ACL entries name.

use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Label, Reference, Reply};

/// Finds up to 30 principals to share with.
#[operation(GET "/permissions/search-principals")]
pub fn search_principals(search: &PrincipalSearch) -> Reply<Vec<NamedPrincipal>>;

string_enum! {
    pub enum PrincipalType {
        User = "user",
        Team = "team",
        Group = "group",
        ServicePrincipal = "service_principal",
        Tenant = "tenant",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Principal {
    pub principal_type: PrincipalType,
    pub principal_id: String,
}

impl Principal {
    pub fn new(principal_type: PrincipalType, id: impl ToString) -> Self {
        Self {
            principal_type,
            principal_id: id.to_string(),
        }
    }

    /// The principal as `TYPE:ID`.
    pub fn key(&self) -> String {
        format!("{}:{}", self.principal_type, self.principal_id)
    }
}

/// A reference to a principal.
#[derive(Clone, Input)]
pub struct PrincipalRef {
    pub principal_type: PrincipalType,
    /// The principal's id, name or email. Not needed for the type `tenant`.
    #[input(required_unless(principal_type = "tenant"))]
    pub principal_id: Option<Reference>,
}

#[derive(Clone, Default, Input)]
pub struct PrincipalSearch {
    /// Text to find in a name or an email, ignoring case.
    pub q: Option<Label>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct NamedPrincipal {
    #[serde(flatten)]
    #[cfg_attr(feature = "sqlx", sqlx(flatten))]
    pub principal: Principal,
    pub name: String,
}
