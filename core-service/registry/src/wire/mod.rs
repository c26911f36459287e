//! Connects `grantry_api`'s declarations to axum: routing, extractors and error responses.

mod batch;
mod blocking;
mod error;
mod flat;
mod handler;
mod list_edit;
mod page;
mod request;
mod routes;

pub use batch::Batcher;
pub use blocking::on_own_thread;
pub use error::{ApiError, ApiResult};
pub use flat::flatten_failures;
pub use handler::Encoded;
pub use list_edit::edit_list;
pub use page::load_page;
pub use request::{Body, ItemId, ItemRef, Params, path_parameter};
pub use routes::{PREFIXES, Routes};
