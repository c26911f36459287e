//! How an edge asks whether a held call may go on.

use grantry_api_macros::{Input, operation};
use grantry_engine::ToolName;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::input::{Field, parsed};
use crate::{Reply, Text};

/// Uses up this call's approval, or else holds the call and waits for a decision. Only an edge
/// token may send it.
#[operation(POST "/held-calls")]
pub fn hold_call(body: &CallToHold) -> Reply<HoldResult>;

integer_value!(WaitMillis(u64, 0..=20_000), default = 0);

#[derive(Clone, Input)]
pub struct CallToHold {
    pub agent_id: Uuid,
    pub tool: ToolName,
    /// The arguments as JSON text of at most 65,536 bytes. An approval is for exactly this text.
    pub arguments: ArgumentsText,
    /// The person for whom the agent is calling.
    pub subject: Option<Text>,
    /// The `ASK` rule that holds the call.
    pub rule_id: Uuid,
    /// A random number for this one call, which the signature of a release covers.
    pub nonce: Nonce,
    /// How many milliseconds to wait for a decision.
    #[input(default)]
    pub wait_ms: WaitMillis,
}

string_enum! {
    pub enum HoldOutcome {
        Released = "released",
        Approved = "approved",
        Rejected = "rejected",
        Pending = "pending",
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct HoldResult {
    /// The held call's id.
    pub id: Uuid,
    /// Only `released` lets the call go on. After `approved`, decide the call again and repeat the
    /// request.
    pub outcome: HoldOutcome,
    /// The approver's reason for a rejection.
    pub reason: Option<String>,
    /// For `released`, the tenant's Ed25519 signature of the release, in hexadecimal.
    pub signature: Option<String>,
}

/// A call's arguments, kept as text so that no number is rounded.
#[derive(Clone)]
pub struct ArgumentsText(pub String);

impl ArgumentsText {
    const MAX_BYTES: usize = 65_536;
}

impl Field for ArgumentsText {
    /// An error does not echo the value.
    fn parse(value: Value) -> Result<Self, String> {
        let (text, max) = (String::parse(value)?, Self::MAX_BYTES);
        if text.len() > max {
            return Err(format!("must be at most {max} bytes, not {}", text.len()));
        }
        match serde_json::from_str::<IgnoredAny>(&text) {
            Ok(_) => Ok(Self(text)),
            Err(error) => Err(format!("must be JSON text ({error})")),
        }
    }

    fn to_json(&self) -> Value {
        self.0.as_str().into()
    }

    fn schema() -> Value {
        json!({ "type": "string", "maxLength": Self::MAX_BYTES, "examples": ["{\"amount\":900}"] })
    }
}

/// 128 bits, written as 32 hexadecimal digits.
#[derive(Clone, Copy)]
pub struct Nonce(pub u128);

impl Nonce {
    pub fn to_hex(self) -> String {
        format!("{:032x}", self.0)
    }
}

impl Field for Nonce {
    fn parse(value: Value) -> Result<Self, String> {
        parsed(value, |text| {
            let is_hex = text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
            let number = u128::from_str_radix(text, 16).ok().filter(|_| is_hex);
            number.map(Self).ok_or("it must be 32 hexadecimal digits")
        })
    }

    fn to_json(&self) -> Value {
        self.to_hex().into()
    }

    fn schema() -> Value {
        let example = "0123456789abcdef".repeat(2);
        json!({ "type": "string", "pattern": "^[0-9A-Fa-f]{32}$", "examples": [example] })
    }
}

impl Field for ToolName {
    fn parse(value: Value) -> Result<Self, String> {
        parsed(value, str::parse)
    }

    fn to_json(&self) -> Value {
        self.as_str().into()
    }

    fn schema() -> Value {
        json!({ "type": "string", "pattern": "^[A-Za-z0-9_.:-]{1,150}$" })
    }
}
