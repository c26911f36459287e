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

pub fn with_target(label: &str, series: &Series, unit: &str, target: Target) {
    let verdict = verdict(series.median(), target);
    println!("{} target {verdict}", row(label, series, unit));
}

pub fn against(label: &str, series: &Series, unit: &str, target: Option<Target>) {
    match target {
        Some(target) => with_target(label, series, unit, target),
        None => figure(label, series, unit),
    }
}

pub fn ratio(label: &str, series: &Series, target: Option<Target>) {
    against(label, series, "×", target);
}

pub fn throughput(label: &str, calls_per_second: &Series, cpu_micros: &Series) {
    let cpu = short(cpu_micros.median());
    println!(
        "{} {cpu:>5} µs of CPU each",
        row(label, calls_per_second, "calls/s")
    );
}

pub fn delays(label: &str, millis: &Series) {
    println!("{}", percentiles(label, millis));
}

pub fn delays_with_target(label: &str, millis: &Series, p99_at_most: f64) {
    let verdict = verdict(millis.percentile(99), Target::AtMost(p99_at_most));
    println!("{}  target p99 {verdict}", percentiles(label, millis));
}

fn verdict(figure: f64, target: Target) -> String {
    let (met, relation, bound) = match target {
        Target::AtLeast(bound) => (figure >= bound, "≥", bound),
        Target::AtMost(bound) => (figure <= bound, "≤", bound),
    };
    format!("{relation} {bound}: {}", if met { "met" } else { "MISSED" })
}

fn percentiles(label: &str, millis: &Series) -> String {
    let [p50, p99, max] = [50, 99, 100].map(|percent| short(millis.percentile(percent)));
    format!("  {label:<36} p50 {p50:>5}  p99 {p99:>5}  max {max:>5} ms")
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
pub fn short(value: f64) -> String {
    let decimals = [100.0, 10.0, 1.0]
        .iter()
        .filter(|&&bound| value < bound)
        .count();
    format!("{value:.decimals$}")
}
