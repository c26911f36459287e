//! Governance: approvals, held calls, assets, policy files and searching the audit log.

pub mod approvals;
pub mod assets;
pub mod audit;
pub mod held_calls;
pub mod policy_files;
