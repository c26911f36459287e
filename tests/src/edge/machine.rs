//! The simulated machine of an edge: its Envoy worker count and its clock skew.

use std::process::Command;

#[derive(Clone, Copy)]
pub struct Machine {
    pub envoy_workers: usize,
    /// How many seconds the wall clock is ahead, or behind if negative.
    pub clock_offset: i64,
}

impl Default for Machine {
    fn default() -> Self {
        Self {
            envoy_workers: 2,
            clock_offset: 0,
        }
    }
}

impl Machine {
    /// Preloads libfaketime itself: the `faketime` command would run the edge as its child, which
    /// killing it would leave behind.
    pub(super) fn set_clock(self, edge: &mut Command) {
        if self.clock_offset == 0 {
            return;
        }
        let library = Command::new("faketime")
            .args(["-m", "-f", "+0", "printenv", "LD_PRELOAD"])
            .output()
            .expect("faketime is missing; run scripts/setup");
        let library = String::from_utf8(library.stdout).unwrap();
        edge.env("LD_PRELOAD", library.trim())
            .env("FAKETIME", format!("{:+}", self.clock_offset))
            .env("FAKETIME_DONT_FAKE_MONOTONIC", "1");
    }
}
