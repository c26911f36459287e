//! Prints figures, and whether each meets its target.

use crate::rounds::Series;

#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
}

pub fn figure(label: &str, series: &Series, unit: &str) {
    println!("{}", row(label, series, unit).trim_end());
}

pub fn judged(label: &str, series: &Series, unit: &str, target: Target) {
    let (met, relation, bound) = match target {
        Target::AtLeast(bound) => (series.median() >= bound, "≥", bound),
        Target::AtMost(bound) => (series.median() <= bound, "≤", bound),
    };
    let verdict = if met { "met" } else { "MISSED" };
    println!(
        "{} target {relation} {bound}: {verdict}",
        row(label, series, unit)
    );
}

fn row(label: &str, series: &Series, unit: &str) -> String {
    let spread = series
        .spread()
        .map(|(low, high)| format!("({} to {})", short(low), short(high)));
    let median = short(series.median());
    format!(
        "  {label:<36} {median:>7} {unit:<7} {:<19}",
        spread.unwrap_or_default()
    )
}

/// Keeps at least three significant digits, for figures of 0.1 and up.
fn short(value: f64) -> String {
    let decimals = [100.0, 10.0, 1.0]
        .iter()
        .filter(|&&bound| value < bound)
        .count();
    format!("{value:.decimals$}")
}
