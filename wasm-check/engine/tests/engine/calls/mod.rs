//! Decisions on calls, in tenants that have conditional, `ASK` and `LIMIT` rules.

mod agreement;
mod decisions;
mod formats;
mod generate;
mod model;
