//! `grantry apply`, `export` and `import`, through the real binary.

mod commands;
mod refused;
mod saved;
