//! The two WebAssembly builds of the engine and the guard. Envoy cannot load components, so it gets
//! a module of its own.

/// The component that implements `wit/check.wit`.
pub static COMPONENT: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/grantry-check.wasm"));

/// The proxy-wasm module for Envoy.
pub static ENVOY_FILTER: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/grantry-envoy.wasm"));
