//! The flags that set a virtual key's limits, and `grantry key litellm defaults`.

use anyhow::Result;
use grantry_api::virtual_keys::{
    self, Budget, KeyDefaults, KeyLimits, NewKeyDefaults, NewKeyLimits,
};

use crate::api::flag_value::{list, optional, parsed};
use crate::api::{Api, Outcome, Row, retry_if_changed, row};

#[derive(clap::Args, Clone, Default, PartialEq)]
pub struct Limits {
    /// LiteLLM's model names, separated by commas
    #[arg(long = "models", value_name = "NAMES", value_delimiter = ',')]
    allowed_models: Option<Vec<String>>,
    /// The most that a key may spend, in US dollars
    #[arg(long = "budget", value_name = "DOLLARS", value_parser = dollars)]
    max_budget: Option<f64>,
    /// How often the budget resets, such as 30d
    #[arg(long, value_name = "DURATION")]
    budget_duration: Option<String>,
    /// The rate limit in tokens per minute
    #[arg(long = "tpm", value_name = "N")]
    tpm_limit: Option<u64>,
    /// The rate limit in requests per minute
    #[arg(long = "rpm", value_name = "N")]
    rpm_limit: Option<u64>,
    /// Tags, separated by commas; requires LiteLLM Enterprise
    #[arg(long, value_delimiter = ',')]
    tags: Option<Vec<String>>,
}

/// Parses a finite amount. JSON would write `nan` and `inf` as null, which means no limit.
fn dollars(text: &str) -> Result<f64, &'static str> {
    let amount = text.parse::<f64>().ok().filter(|amount| amount.is_finite());
    amount.ok_or("give an amount such as 50 or 0.25")
}

impl Limits {
    pub fn into_request(self) -> Result<NewKeyLimits> {
        Ok(NewKeyLimits {
            allowed_models: list(self.allowed_models),
            max_budget: self.max_budget.map(Budget),
            budget_duration: optional(self.budget_duration),
            tpm_limit: parsed("tpm_limit", self.tpm_limit)?,
            rpm_limit: parsed("rpm_limit", self.rpm_limit)?,
            tags: list(self.tags),
        })
    }

    /// These flags, with each omitted one taken from `old`.
    fn or(self, old: KeyLimits) -> Self {
        let unsigned = |limit: Option<i32>| u64::try_from(limit?).ok();
        Self {
            allowed_models: self.allowed_models.or(Some(old.allowed_models)),
            max_budget: self.max_budget.or(old.max_budget),
            budget_duration: self.budget_duration.or(old.budget_duration),
            tpm_limit: self.tpm_limit.or(unsigned(old.tpm_limit)),
            rpm_limit: self.rpm_limit.or(unsigned(old.rpm_limit)),
            tags: self.tags.or(Some(old.tags)),
        }
    }
}

/// Shows a team's defaults, after updating those that the flags name.
pub fn defaults(api: &Api, team: &str, duration: Option<String>, limits: Limits) -> Outcome {
    let read = || api.send(virtual_keys::show_key_defaults(team));
    if duration.is_none() && limits == Limits::default() {
        return read()?.details(details);
    }
    let updated = retry_if_changed(|| {
        // PUT replaces all the defaults, so resend those that were not named.
        let old = read()?;
        let new = NewKeyDefaults {
            limits: limits.clone().or(old.data.limits).into_request()?,
            duration: optional(duration.clone().or(old.data.duration)),
        };
        api.send(virtual_keys::set_key_defaults(team, &new).if_match(old.etag.as_deref()))
    });
    updated?.details(details)
}

fn details(KeyDefaults { limits, duration }: &KeyDefaults) -> Row {
    row! {
        "allowed models" => limits.allowed_models,
        "max budget" => limits.max_budget,
        "budget duration" => limits.budget_duration,
        "tpm limit" => limits.tpm_limit,
        "rpm limit" => limits.rpm_limit,
        "tags" => limits.tags,
        "duration" => *duration,
    }
}
