//! The guard's own tests. The corpus under `tests/` at the root covers each rule on each host.
#![cfg(test)]

mod conditions;
mod deprecated;
mod fixture;
mod generate;
mod held_calls;
mod instance;
mod lists;
mod memory;
mod parsing;
mod paths;
mod reports;
mod settings;
