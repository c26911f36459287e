//! Decisions by the hour, as stacked bars. Lengths are percentages, so the chart fits any width
//! without scaling its text.

use chrono::Timelike;
use grantry_api::decisions::Hour;

pub trait HourExt {
    fn label(&self) -> String;

    fn total(&self) -> i64;
}

impl HourExt for Hour {
    fn label(&self) -> String {
        self.start.format("%b %-d, %H:%M UTC").to_string()
    }

    fn total(&self) -> i64 {
        self.allowed + self.denied + self.monitored
    }
}

pub struct Chart<'h> {
    pub hours: &'h [Hour],
    /// The count at the top of the y axis.
    y_max: i64,
    pub allowed: i64,
    pub denied: i64,
    pub monitored: i64,
}

pub struct Bar<'h> {
    pub hour: &'h Hour,
    pub x: String,
    pub width: String,
    pub segments: Vec<Segment>,
}

pub struct Segment {
    pub class: &'static str,
    pub y: String,
    pub height: String,
}

/// A position on an axis, and its label.
pub type Tick = (String, String);

impl<'h> Chart<'h> {
    pub fn of(hours: &'h [Hour]) -> Self {
        let peak = hours.iter().map(Hour::total).max().unwrap_or(0);
        let mut tops = (0..16).flat_map(|power| [4, 8, 12, 20].map(|top| top * 10_i64.pow(power)));
        Self {
            hours,
            y_max: tops.find(|top| *top >= peak).unwrap_or(peak),
            allowed: hours.iter().map(|hour| hour.allowed).sum(),
            denied: hours.iter().map(|hour| hour.denied).sum(),
            monitored: hours.iter().map(|hour| hour.monitored).sum(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.allowed + self.denied + self.monitored == 0
    }

    pub fn bars(&self) -> Vec<Bar<'h>> {
        let bar = |(index, hour)| Bar {
            hour,
            x: self.x_percent(index as f64 + 0.12),
            width: self.x_percent(0.76),
            segments: self.segments(hour),
        };
        self.hours.iter().enumerate().map(bar).collect()
    }

    /// One bar's segments. Denials are at the bottom, where they are easiest to compare.
    fn segments(&self, hour: &Hour) -> Vec<Segment> {
        let counts = [
            ("denied", hour.denied),
            ("monitored", hour.monitored),
            ("allowed", hour.allowed),
        ];
        let mut above = self.y_max;
        let segment = |(class, count)| {
            above -= count;
            let (y, height) = (self.y_percent(above), self.y_percent(count));
            Segment { class, y, height }
        };
        let counts = counts.into_iter().filter(|(_, count)| *count > 0);
        counts.map(segment).collect()
    }

    pub fn y_ticks(&self) -> Vec<Tick> {
        let tick = |count: i64| (self.y_percent(self.y_max - count), abbreviated(count));
        (0..=4).map(|step| tick(self.y_max / 4 * step)).collect()
    }

    pub fn x_ticks(&self) -> Vec<Tick> {
        let (every, format) = match self.hours.len() {
            0..=24 => (6, "%H:%M"),
            _ => (24, "%a"),
        };
        let ticks = self.hours.iter().enumerate();
        let ticks = ticks.filter(|(_, hour)| hour.start.hour().is_multiple_of(every));
        let tick = |(index, hour): (usize, &Hour)| {
            let label = hour.start.format(format).to_string();
            (self.x_percent(index as f64 + 0.5), label)
        };
        ticks.map(tick).collect()
    }

    fn x_percent(&self, hours: f64) -> String {
        format!("{:.2}%", 100.0 * hours / self.hours.len() as f64)
    }

    fn y_percent(&self, count: i64) -> String {
        format!("{:.2}%", 100.0 * count as f64 / self.y_max as f64)
    }
}

fn abbreviated(count: i64) -> String {
    match count {
        0..1000 => count.to_string(),
        1000..1_000_000 => format!("{}k", count as f64 / 1e3),
        _ => format!("{}M", count as f64 / 1e6),
    }
}
