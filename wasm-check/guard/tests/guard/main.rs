//! The guard's own tests. The corpus under `tests/` at the root covers each rule on each host.
#![cfg(test)]

mod deprecated;
mod fixture;
mod instance;
mod lists;
mod memory;
mod paths;
mod reading;
mod reports;
mod settings;
mod text;
