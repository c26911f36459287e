//! Every test that needs real processes, in one binary so that they share one Postgres.

#![cfg(test)]

mod api;
mod artifacts;
mod clients;
mod commands;
mod compatibility;
mod concurrent_edits;
mod console;
mod corpus;
mod edge;
mod faults;
mod governance;
mod held_calls;
mod limits;
mod mail_server;
mod outside;
mod people;
mod policy;
