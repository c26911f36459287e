//! Quantities as an operator writes them, in a flag or in a configuration.

use std::{fmt, str::FromStr, time::Duration};

use grantry_engine::{EdgeConfig, whole_number};
use serde::{Deserialize, Deserializer, Serialize, de::Error};

/// The lowest maximum staleness, in seconds. Heartbeats are requested in whole seconds, so they
/// could not keep an edge fresh under a lower one.
const MIN_STALENESS: u64 = 2;
const MAX_ASK_WAIT: u64 = 300;
const MAX_BODY_LIMIT: u64 = 256 << 20;

/// How long an edge keeps deciding without a message from the core: `90s`, `5m`, `1h`, or `off` for
/// no limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "RawQuantity", into = "String")]
pub struct Staleness(pub Option<Duration>);

/// A number of bytes: `65536`, `512KiB` or `4MiB`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "RawQuantity", into = "String")]
pub struct ByteSize(pub usize);

/// How long a request that needs approval stays open: `45s`, `2m`, or `0` to answer at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "RawQuantity", into = "String")]
pub struct AskWait(pub Duration);

impl Default for AskWait {
    /// Inside the 60 s after which most clients give up.
    fn default() -> Self {
        Self(Duration::from_secs(45))
    }
}

impl FromStr for AskWait {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match quantity(text, &[("", 1), ("s", 1), ("m", 60)]) {
            Some(seconds @ ..=MAX_ASK_WAIT) => Ok(Self(Duration::from_secs(seconds))),
            _ => Err(format!(
                "{text:?} is not a wait for approval: give 0 to {MAX_ASK_WAIT}s, such as 45s"
            )),
        }
    }
}

impl fmt::Display for AskWait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}s", self.0.as_secs())
    }
}

impl Default for Staleness {
    fn default() -> Self {
        Self(Some(EdgeConfig::DEFAULT_MAX_STALENESS))
    }
}

impl FromStr for Staleness {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.trim().eq_ignore_ascii_case("off") {
            return Ok(Self(None));
        }
        let units = [("", 1), ("s", 1), ("m", 60), ("h", 3600), ("d", 86_400)];
        match quantity(text, &units) {
            Some(seconds @ MIN_STALENESS..) => Ok(Self(Some(Duration::from_secs(seconds)))),
            _ => Err(format!(
                "{text:?} is not a maximum staleness: give 2s or more, such as 60s or 5m, or off"
            )),
        }
    }
}

impl fmt::Display for Staleness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(limit) => write!(f, "{}s", limit.as_secs()),
            None => f.write_str("off"),
        }
    }
}

impl Default for ByteSize {
    fn default() -> Self {
        Self(4 << 20)
    }
}

impl FromStr for ByteSize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let units = [
            ("", 1),
            ("b", 1),
            ("kb", 1_000),
            ("mb", 1_000_000),
            ("k", 1 << 10),
            ("kib", 1 << 10),
            ("m", 1 << 20),
            ("mib", 1 << 20),
        ];
        match quantity(text, &units) {
            Some(bytes @ 1..=MAX_BODY_LIMIT) => Ok(Self(bytes as usize)),
            _ => Err(format!(
                "{text:?} is not a body size: give 1 byte to 256MiB, such as 512KiB or 4MiB"
            )),
        }
    }
}

impl fmt::Display for ByteSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.trailing_zeros() {
            20.. => write!(f, "{}MiB", self.0 >> 20),
            10.. => write!(f, "{}KiB", self.0 >> 10),
            _ => write!(f, "{}B", self.0),
        }
    }
}

fn quantity(text: &str, units: &[(&str, u64)]) -> Option<u64> {
    let number = text.trim().trim_end_matches(char::is_alphabetic);
    let unit = text.trim().strip_prefix(number)?;
    let (_, scale) = units.iter().find(|(u, _)| u.eq_ignore_ascii_case(unit))?;
    whole_number::<u64>(number)?.checked_mul(*scale)
}

/// A quantity as a configuration gives it: text or a bare number.
#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "a whole number, or text such as \"60s\" or \"4MiB\""
)]
enum RawQuantity {
    Text(String),
    Number(u64),
    Float(f64),
}

impl RawQuantity {
    fn into_text(self) -> String {
        match self {
            Self::Text(text) => text,
            Self::Number(number) => number.to_string(),
            Self::Float(number) => number.to_string(),
        }
    }
}

/// Reads `403`, `403.0` or `"403"`.
pub(crate) fn http_status<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u16, D::Error> {
    let text = RawQuantity::deserialize(deserializer)?.into_text();
    whole_number(&text).ok_or_else(|| Error::custom(format!("{text:?} is not an HTTP status")))
}

macro_rules! serde_as_text {
    ($($quantity:ty),*) => {$(
        impl TryFrom<RawQuantity> for $quantity {
            type Error = String;

            fn try_from(raw: RawQuantity) -> Result<Self, String> {
                raw.into_text().parse()
            }
        }

        impl From<$quantity> for String {
            fn from(quantity: $quantity) -> Self {
                quantity.to_string()
            }
        }
    )*};
}

serde_as_text!(AskWait, Staleness, ByteSize);
