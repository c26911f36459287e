//! The SSO policy: who may log in, and which roles their groups map to.

use std::collections::BTreeMap;

use anyhow::bail;
use grantry_api::input::Field;
use grantry_api::users::Email;
use grantry_api::{Label, Name};
use grantry_store::SettingError;
use serde::Deserialize;
use serde_json::Value;

use super::issuer::Vendor;
use super::{Claims, Refusal, Sso, text_claim};
use crate::access::gate::{Scopes, stored_role};
use crate::access::people::Entitlement;

/// The longest `sub`: with its prefixes, a caller's name must fit an `owner_id`'s 255 characters.
const MAX_SUBJECT: usize = 240;

pub const UNVERIFIED: Refusal = "The identity provider gave no verified email for this account.";
const BAD_SUBJECT: Refusal = "The token's `sub` must be 1 to 240 characters.";
const BAD_GROUPS: Refusal = "The token's groups claim must be a string or an array of strings.";
const WRONG_DOMAIN: Refusal = "The account is not in the domain that this core allows.";
const NO_GROUP: Refusal = "The account is in none of the groups that this core allows.";
const OVERAGE: Refusal = "The account has more groups than fit in a token; have the identity \
    provider send only the groups that are assigned to this application.";

pub struct Policy {
    pub groups_claim: String,
    pub hosted_domain: Option<String>,
    pub allowed_groups: Option<Vec<String>>,
    /// Group-to-role mappings. For the platform role and for each team, the first match wins.
    pub mappings: Vec<Mapping>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mapping {
    pub group: String,
    pub role: String,
    /// The team in which the role applies. `None` for a platform role.
    pub team: Option<String>,
}

/// A user's profile, read from an issuer's claims.
pub struct Profile {
    pub subject: String,
    /// The email, if it is verified.
    pub email: Option<Email>,
    pub name: Option<Label>,
    pub groups: Option<Vec<String>>,
    domain: Option<String>,
}

impl Sso {
    /// Validates the mappings against `scopes.yml`, and normalizes their role names.
    pub(crate) fn with_validated_mappings(mut self, scopes: &Scopes) -> anyhow::Result<Self> {
        let invalid = |rule| SettingError::invalid("GROUP_MAPPINGS", rule);
        for Mapping { role, team, .. } in &mut self.policy.mappings {
            *role = role.to_lowercase();
            if !scopes.roles().any(|known| known == role) {
                let known = scopes.roles().collect::<Vec<_>>().join(", ");
                bail!(invalid(format!(
                    "has the role {role:?}, which is not one of {known}"
                )));
            }
            *role = stored_role(role).to_owned();
            if let Some(team) = team {
                Name::parse(team.as_str().into())
                    .map_err(|rule| invalid(format!("has the team {team:?}, which {rule}")))?;
            }
        }
        if self.provider.is_none() && self.policy.mappings.iter().any(|it| it.team.is_some()) {
            tracing::warn!(
                "the mappings to teams in GROUP_MAPPINGS have no effect: they are applied at \
                 login, and AUTH_PROVIDER is not set"
            );
        }
        Ok(self)
    }
}

impl Policy {
    pub fn read(&self, claims: &Claims, vendor: Vendor) -> Result<Profile, Refusal> {
        let subject = text_claim(claims, "sub").filter(|subject| {
            (1..=MAX_SUBJECT).contains(&subject.chars().count())
                && !subject.contains(char::is_control)
        });
        // Entra has no `email_verified`, and its `email` is whatever an admin typed.
        let verified_claim = match vendor {
            Vendor::Entra => "xms_edov",
            _ => "email_verified",
        };
        let verified = match claims.get(verified_claim) {
            Some(value) if *value == true || *value == "true" => true,
            Some(_) => return Err(UNVERIFIED),
            // A proxy issues tokens only for users whom it has authenticated.
            None => vendor == Vendor::Proxy,
        };
        let email = claims.get("email").filter(|_| verified).cloned();
        let email = email.and_then(|email| Email::parse(email).ok());
        let domain = match (vendor, &email) {
            // A personal Google account can have a verified address in any domain.
            (Vendor::Google, _) => text_claim(claims, "hd"),
            (_, Some(Email(email))) => email.rsplit_once('@').map(|(_, domain)| domain),
            (_, None) => None,
        };
        Ok(Profile {
            subject: subject.ok_or(BAD_SUBJECT)?.into(),
            name: (claims.get("name").cloned()).and_then(|name| Label::parse(name).ok()),
            groups: self.groups(claims)?,
            domain: domain.map(str::to_owned),
            email,
        })
    }

    fn groups(&self, claims: &Claims) -> Result<Option<Vec<String>>, Refusal> {
        let distributed_claims = claims.get("_claim_names");
        let left_out = distributed_claims
            .is_some_and(|names| names.get(&self.groups_claim).is_some())
            || (self.groups_claim == "groups" && claims.contains_key("hasgroups"));
        let uses_groups = self.allowed_groups.is_some() || !self.mappings.is_empty();
        match claims.get(&self.groups_claim) {
            None | Some(Value::Null) if left_out && uses_groups => Err(OVERAGE),
            None | Some(Value::Null) => Ok(None),
            Some(Value::String(group)) => Ok(Some(vec![group.clone()])),
            Some(groups) => serde_json::from_value(groups.clone()).map_err(|_| BAD_GROUPS),
        }
    }

    pub fn admit(&self, profile: &Profile) -> Result<(), Refusal> {
        let domain = profile.domain.as_deref().unwrap_or_default();
        if (self.hosted_domain.as_ref()).is_some_and(|only| !only.eq_ignore_ascii_case(domain)) {
            return Err(WRONG_DOMAIN);
        }
        match &self.allowed_groups {
            Some(allowed) if !allowed.iter().any(|group| profile.is_in(group)) => Err(NO_GROUP),
            _ => Ok(()),
        }
    }

    pub fn entitlement(&self, profile: &Profile) -> Entitlement {
        let (mut role, mut teams) = (None, BTreeMap::new());
        for mapping in (self.mappings.iter()).filter(|mapping| profile.is_in(&mapping.group)) {
            match &mapping.team {
                Some(team) => teams.entry(team.clone()).or_insert(mapping.role.clone()),
                None => role.get_or_insert(mapping.role.clone()),
            };
        }
        Entitlement { role, teams }
    }
}

impl Profile {
    fn is_in(&self, group: &str) -> bool {
        self.groups.iter().flatten().any(|own| own == group)
    }
}
