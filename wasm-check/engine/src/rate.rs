//! The rate of a `LIMIT` rule.

use std::{fmt, str::FromStr, time::Duration};

const MAX_COUNT: u32 = 1_000_000_000;

/// Each period in seconds, with its spellings. The first spelling is the canonical one.
const PERIODS: [(u32, &[&str]); 4] = [
    (1, &["s", "sec", "secs", "second", "seconds"]),
    (60, &["min", "mins", "minute", "minutes"]),
    (3_600, &["h", "hr", "hrs", "hour", "hours"]),
    (86_400, &["day", "d", "days"]),
];

/// A burst of so many calls, refilled evenly over a period: `20/min`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rate {
    count: u32,
    period_seconds: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadRate {
    #[error("expected N/s, N/min, N/h or N/day, such as 20/min")]
    Shape,
    #[error("expected a whole number from 1 to 1000000000 before the slash, such as 20/min")]
    Count,
    #[error("expected s, min, h or day after the slash, such as 20/min")]
    Period,
}

impl Rate {
    /// `None` unless the count is in range, and the period is a second, a minute, an hour or a day.
    pub fn new(count: u32, period_seconds: u32) -> Option<Self> {
        let is_period = PERIODS
            .iter()
            .any(|(seconds, _)| *seconds == period_seconds);
        (is_period && (1..=MAX_COUNT).contains(&count)).then_some(Self {
            count,
            period_seconds,
        })
    }

    pub fn count(self) -> u32 {
        self.count
    }

    pub fn period_seconds(self) -> u32 {
        self.period_seconds
    }

    pub fn period(self) -> Duration {
        Duration::from_secs(self.period_seconds.into())
    }

    /// Whether this rate has neither a larger burst nor a faster refill than `other`.
    pub fn is_within(self, other: Self) -> bool {
        let scaled = |a: Self, b: Self| u64::from(a.count) * u64::from(b.period_seconds);
        self.count <= other.count && scaled(self, other) <= scaled(other, self)
    }
}

impl FromStr for Rate {
    type Err = BadRate;

    fn from_str(text: &str) -> Result<Self, BadRate> {
        let text = text.to_ascii_lowercase();
        let parts = text.split_once('/').or_else(|| text.split_once(" per "));
        let (count, period) = parts.ok_or(BadRate::Shape)?;
        // Only digits: `1.000` is one in some countries and a thousand in others.
        let count = count.trim().parse().map_err(|_| BadRate::Count)?;
        let mut periods = PERIODS.into_iter();
        let found = periods.find(|(_, spellings)| spellings.contains(&period.trim()));
        let (seconds, _) = found.ok_or(BadRate::Period)?;
        Self::new(count, seconds).ok_or(BadRate::Count)
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let period = PERIODS.iter().find(|(s, _)| *s == self.period_seconds);
        let unit = period.and_then(|(_, spellings)| spellings.first());
        f.pad(&format!("{}/{}", self.count, unit.unwrap_or(&"")))
    }
}
