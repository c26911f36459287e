//! The fleet of edges: their tokens, the snapshots that they fetch, their workers, and the
//! decisions that they report.

pub mod decisions;
pub mod edge_tokens;
pub mod publish;
pub mod workers;
