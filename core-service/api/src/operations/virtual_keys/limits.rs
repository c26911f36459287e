//! A virtual key's budget, rate limits and allowed models, and each team's defaults for them.

use grantry_api_macros::{Input, operation};
use grantry_engine::whole_number;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::input::Field;
use crate::{Label, Reply, quoted};

/// Shows the limits that a team's new virtual keys get.
#[operation(GET "/teams/{id}/key-defaults")]
pub fn show_key_defaults(id: &str) -> Reply<KeyDefaults>;

/// Replaces a team's defaults for new virtual keys. Existing keys keep their limits.
#[operation(PUT "/teams/{id}/key-defaults")]
pub fn set_key_defaults(id: &str, body: &NewKeyDefaults) -> Reply<KeyDefaults>;

const MAX_NAMES: usize = 100;
const MAX_BUDGET: f64 = 1e9;

integer_value!(PerMinute(i32, 0..=i32::MAX.into()));

/// An amount in US dollars.
#[derive(Clone, Copy)]
pub struct Budget(pub f64);

impl Field for Budget {
    fn parse(value: Value) -> Result<Self, String> {
        let dollars = value.as_f64().filter(|n| (0.0..=MAX_BUDGET).contains(n));
        dollars.map(Self).ok_or_else(|| {
            let given = quoted(&value.to_string());
            format!("must be a number from 0 to {MAX_BUDGET}, not {given}")
        })
    }

    fn to_json(&self) -> Value {
        self.0.into()
    }

    fn schema() -> Value {
        json!({ "type": "number", "minimum": 0, "maximum": MAX_BUDGET })
    }
}

text_value! {
    /// A duration in LiteLLM's format, such as `30d`.
    KeyDuration(0..=255), check = check_duration, schema = { "examples": ["30d"] }
}

fn check_duration(text: String) -> Result<String, String> {
    const DAY: u64 = 86_400;
    let number = text.trim_end_matches(char::is_alphabetic);
    let unit = text.strip_prefix(number).unwrap_or_default();
    let count = whole_number::<u32>(number).unwrap_or(0);
    let seconds = match unit {
        "s" => 1,
        "m" => 60,
        "h" => 3600,
        "d" => DAY,
        "w" => 7 * DAY,
        "mo" => 30 * DAY,
        _ => 0,
    };
    if (1..=36_500 * DAY).contains(&(u64::from(count) * seconds)) {
        return Ok(format!("{count}{unit}"));
    }
    Err(format!(
        "must be a whole number and s, m, h, d, w or mo, such as 30d, from 1 s to 100 years, \
         not {}",
        quoted(&text)
    ))
}

#[derive(Clone, Default, Input)]
pub struct NewKeyLimits {
    /// The models that the key may use. Empty allows every model.
    #[input(max_items = MAX_NAMES)]
    pub allowed_models: Option<Vec<Label>>,
    /// The budget, in US dollars.
    pub max_budget: Option<Budget>,
    /// How often the budget resets.
    pub budget_duration: Option<KeyDuration>,
    pub tpm_limit: Option<PerMinute>,
    pub rpm_limit: Option<PerMinute>,
    /// LiteLLM tags, which require LiteLLM Enterprise.
    #[input(max_items = MAX_NAMES)]
    pub tags: Option<Vec<Label>>,
}

#[derive(Clone, Default, Input)]
pub struct NewKeyDefaults {
    #[input(flatten)]
    pub limits: NewKeyLimits,
    /// How long a key lasts; null for no expiry.
    pub duration: Option<KeyDuration>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct KeyLimits {
    /// The models that the key may use. Empty allows every model.
    pub allowed_models: Vec<String>,
    /// The budget, in US dollars.
    pub max_budget: Option<f64>,
    /// How often the budget resets, such as `30d`.
    pub budget_duration: Option<String>,
    pub tpm_limit: Option<i32>,
    pub rpm_limit: Option<i32>,
    /// LiteLLM tags, which require LiteLLM Enterprise.
    pub tags: Vec<String>,
}

impl NewKeyLimits {
    /// These limits, with each unset one taken from `defaults`.
    pub fn or(self, defaults: KeyLimits) -> KeyLimits {
        let names = |own: Option<Vec<Label>>, default| {
            let own = own.filter(|own| !own.is_empty());
            own.map_or(default, |own| own.into_iter().map(|name| name.0).collect())
        };
        KeyLimits {
            allowed_models: names(self.allowed_models, defaults.allowed_models),
            max_budget: self.max_budget.map(|it| it.0).or(defaults.max_budget),
            budget_duration: self
                .budget_duration
                .map(|it| it.0)
                .or(defaults.budget_duration),
            tpm_limit: self.tpm_limit.map(|it| it.0).or(defaults.tpm_limit),
            rpm_limit: self.rpm_limit.map(|it| it.0).or(defaults.rpm_limit),
            tags: names(self.tags, defaults.tags),
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct KeyDefaults {
    #[serde(flatten)]
    #[cfg_attr(feature = "sqlx", sqlx(json))]
    pub limits: KeyLimits,
    /// How long a key lasts, such as `90d`; null for no expiry.
    pub duration: Option<String>,
}
