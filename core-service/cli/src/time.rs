//! Parses times and durations in flags, and formats times.

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, SecondsFormat, TimeDelta, Utc};
use grantry_api::Expiry;
use grantry_engine::whole_number;

/// A point in time, with the text that the user typed for it.
#[derive(Clone)]
pub struct TimeArg {
    pub at: DateTime<Utc>,
    typed: String,
}

/// The expiry flags of a grant or a key. With neither, it never expires.
#[derive(clap::Args)]
pub struct ExpiryFlags {
    /// Expire after this long, such as 30m, 2h or 7d
    #[arg(long = "for", value_name = "DURATION", value_parser = from_now)]
    lasting: Option<TimeArg>,
    /// Expire at this time: 2040-01-31T17:00:00Z, or 2040-01-31 for the start of that day in UTC
    #[arg(long, value_name = "TIME", value_parser = instant, conflicts_with = "lasting")]
    until: Option<TimeArg>,
}

impl ExpiryFlags {
    pub fn at(&self) -> Option<DateTime<Utc>> {
        (self.lasting.as_ref().or(self.until.as_ref())).map(|time| time.at)
    }

    pub fn expiry(&self) -> Option<Expiry> {
        self.at().map(Expiry)
    }

    /// The flag as it was typed, to repeat in a suggested command.
    pub fn as_typed(&self) -> Vec<&str> {
        let flags = [("--for", &self.lasting), ("--until", &self.until)].into_iter();
        let given = flags.filter_map(|(flag, time)| Some([flag, time.as_ref()?.typed.as_str()]));
        given.flatten().collect()
    }
}

pub fn to_seconds(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::Secs, true)
}

/// A time as the API writes it, with any fraction of a second.
pub fn exact(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::AutoSi, true)
}

/// Parses a time, or a duration that counts back from now.
pub fn past(text: &str) -> Result<TimeArg, &'static str> {
    let ago = duration(text).and_then(|ago| Utc::now().checked_sub_signed(ago));
    let time = time_arg(text, ago).or_else(|| instant(text).ok());
    time.ok_or("give a duration such as 30m, 2h or 7d, or a time such as 2040-01-31T17:00:00Z")
}

fn from_now(text: &str) -> Result<TimeArg, &'static str> {
    let end = duration(text).and_then(|length| Utc::now().checked_add_signed(length));
    time_arg(text, end).ok_or("give a number above 0 and s, m, h, d or w, such as 2h or 1h30m")
}

fn instant(text: &str) -> Result<TimeArg, &'static str> {
    let day = text
        .parse::<NaiveDate>()
        .ok()
        .filter(|day| day.year() >= 1000);
    let start = day.map(|day| day.and_time(NaiveTime::MIN).and_utc());
    let time = DateTime::parse_from_rfc3339(text).ok();
    time_arg(text, time.map(|time| time.to_utc()).or(start))
        .ok_or("give a date such as 2040-01-31, or a time with its offset: 2040-01-31T17:00:00Z")
}

fn time_arg(typed: &str, at: Option<DateTime<Utc>>) -> Option<TimeArg> {
    let at = at.filter(|at| (1..=9999).contains(&at.year()))?;
    let typed = typed.to_owned();
    Some(TimeArg { at, typed })
}

fn duration(text: &str) -> Option<TimeDelta> {
    let mut total = 0_i64;
    for part in text.split_inclusive(['s', 'm', 'h', 'd', 'w']) {
        let mut number = part.chars();
        let unit = match number.next_back()? {
            's' => 1,
            'm' => 60,
            'h' => 3600,
            'd' => 86_400,
            'w' => 7 * 86_400,
            _ => return None,
        };
        let count = whole_number::<i64>(number.as_str()).filter(|count| *count >= 0)?;
        total = total.checked_add(count.checked_mul(unit)?)?;
    }
    TimeDelta::try_seconds(total).filter(|_| total > 0)
}
