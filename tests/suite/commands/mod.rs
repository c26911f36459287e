//! The everyday commands, run against a real core.

mod agents;
mod approvals;
mod files;
mod help;
mod login;
mod output;
mod outside;
mod people;
