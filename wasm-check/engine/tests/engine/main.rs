//! The engine's tests, in one binary.
#![cfg(test)]

mod agreement;
mod calls;
mod conditions;
mod deltas;
mod fixture;
mod follower;
mod freshness;
mod generate;
mod integrity;
mod model;
mod names;
mod numbers;
mod patterns;
mod rates;
mod rotation;
mod rules;
mod simulation;
