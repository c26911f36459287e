//! Policy as code, and the routes that explain decisions.

mod apply;
mod explain;
mod files;
mod rule_clients;
mod rules;
