//! Connects `grantry_api`'s declarations to axum: routing, extractors and error responses.

mod error;
mod flat;
mod handler;
mod request;
mod routes;

pub use error::{ApiError, ApiResult};
pub use flat::flatten_failures;
pub use handler::Encoded;
pub use request::{Body, ItemId, ItemRef, Params, path_parameter, uuid_parameter};
pub use routes::{PREFIXES, Routes};
