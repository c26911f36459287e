//! Parses a time in any common, unambiguous format.

use chrono::{DateTime, FixedOffset, Month, NaiveDate, NaiveTime, SecondsFormat, Utc};

use super::spelling::quoted;

const NOT_A_DATE: &str = "is not a date";

/// Converts a time to RFC 3339 in UTC. A time with no zone is taken as UTC, and a bare date as the
/// start of that day.
pub fn read(text: &str) -> Result<String, String> {
    match instant(&text.trim().to_ascii_lowercase()) {
        Ok(time) => Ok(time.to_rfc3339_opts(SecondsFormat::AutoSi, true)),
        Err(problem) => Err(format!(
            "expires_at: {} {problem}; write it year first, as 2040-01-31 or 2040-01-31T17:00:00Z",
            quoted(text)
        )),
    }
}

fn instant(text: &str) -> Result<DateTime<Utc>, &'static str> {
    let Some((before, _)) = text.split_once(':') else {
        return Ok(date(text)?.and_time(NaiveTime::MIN).and_utc());
    };
    let day = before.trim_end_matches(|it: char| it.is_ascii_digit());
    let clock = text.strip_prefix(day).ok_or(NOT_A_DATE)?;
    let day = day.trim_end();
    let day = date((day.strip_suffix(" at").or(day.strip_suffix('t'))).unwrap_or(day))?;
    let clock: String = clock.split_whitespace().collect();
    let zone_at = clock.find(['+', '-', 'z', 'u', 'g']).unwrap_or(clock.len());
    let (clock, zone) = clock.split_at(zone_at);
    let time = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f%p", "%I:%M%p"]
        .iter()
        .find_map(|format| NaiveTime::parse_from_str(clock, format).ok());
    let local = |(time, zone)| day.and_time(time).and_local_timezone(zone).single();
    (time.zip(offset(zone)).and_then(local).map(|it| it.to_utc()))
        .ok_or("has no valid time of day, or a zone other than UTC or an offset such as +01:00")
}

fn offset(zone: &str) -> Option<FixedOffset> {
    let zone = (zone.strip_prefix("utc").or(zone.strip_prefix("gmt"))).unwrap_or(zone);
    if matches!(zone, "" | "z") {
        return FixedOffset::east_opt(0);
    }
    let (sign, amount) = zone.split_at_checked(1)?;
    let (hours, minutes) = match amount.split_once(':') {
        Some(parts) => parts,
        None if amount.len() == 4 => amount.split_at_checked(2)?,
        None => (amount, "0"),
    };
    let minutes = one_or_two_digits(minutes).filter(|minutes| *minutes < 60)?;
    let seconds = i32::try_from(one_or_two_digits(hours)? * 3600 + minutes * 60).ok()?;
    match sign {
        "+" => FixedOffset::east_opt(seconds),
        "-" => FixedOffset::west_opt(seconds),
        _ => None,
    }
}

fn date(text: &str) -> Result<NaiveDate, &'static str> {
    let parts = text.split(|it: char| it.is_whitespace() || matches!(it, '-' | '/' | '.' | ','));
    let parts: Vec<&str> = parts.filter(|part| !part.is_empty()).take(4).collect();
    let [first, second, third] = *parts else {
        return Err(match parts.first().copied() {
            Some(days) if days.len() == 5 && is_digits(days) => {
                "looks like a spreadsheet's serial number, whose meaning depends on the program"
            }
            _ => NOT_A_DATE,
        });
    };
    let named = |month: &str| Some(month.parse::<Month>().ok()?.number_from_month());
    let (year, month, day) = match (year(first), year(third)) {
        (Some(year), _) => (
            year,
            named(second).or(one_or_two_digits(second)),
            one_or_two_digits(third),
        ),
        (_, Some(year)) => match (one_or_two_digits(first), one_or_two_digits(second)) {
            (None, day) => (year, named(first), day),
            (day, None) => (year, named(second), day),
            (Some(a @ 1..=12), Some(b @ 1..=12)) if a != b => {
                return Err("is ambiguous, since either the day or the month may come first");
            }
            (Some(a), Some(b)) => (year, Some(a.min(b)), Some(a.max(b))),
        },
        _ if one_or_two_digits(third).is_some() => {
            return Err("is ambiguous without a four-digit year");
        }
        _ => return Err(NOT_A_DATE),
    };
    let (month, day) = month.zip(day).ok_or(NOT_A_DATE)?;
    NaiveDate::from_ymd_opt(year, month, day).ok_or("is not a valid calendar date")
}

fn year(text: &str) -> Option<i32> {
    (text.parse().ok()).filter(|_| text.len() == 4 && is_digits(text))
}

fn one_or_two_digits(text: &str) -> Option<u32> {
    (text.parse().ok()).filter(|_| text.len() <= 2 && is_digits(text))
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}
