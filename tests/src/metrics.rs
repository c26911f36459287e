//! Reads `GET /metrics`.

use std::collections::BTreeMap;

use crate::{Api, INTERNAL_SECRET};

impl Api {
    /// Each series that this caller sees, by its name and labels.
    pub fn metrics(&self) -> BTreeMap<String, f64> {
        let text = String::from_utf8(self.get("/metrics").expect(200).bytes).unwrap();
        let samples = text.lines().filter(|line| !line.starts_with('#'));
        samples
            .map(|line| line.rsplit_once(' ').unwrap())
            .map(|(series, value)| (series.to_owned(), value.parse().unwrap()))
            .collect()
    }

    pub fn all_metrics(&self) -> BTreeMap<String, f64> {
        self.with_token(INTERNAL_SECRET).metrics()
    }
}
