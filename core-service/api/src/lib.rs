//! The core's API as Rust types.
//!
//! Each operation, request and reply is declared once, in a module of `operations/`. Three things
//! follow from that declaration: the core's parser, the OpenAPI document, and a function that
//! builds a typed [`Call`]. This crate does no I/O: the CLI sends a call over HTTP, and the console
//! hands it to the core's router.

#[macro_use]
mod value_macros;

mod call;
mod error;
mod etags;
pub mod input;
pub mod json;
pub mod openapi;
mod operation;
mod operations;
mod page;
mod reply;
mod response;
mod values;

pub use self::call::{BadPathParameter, Call};
pub use self::error::{ErrorCode, ErrorSubject, Failure, FieldError, FlatFailure, quoted};
pub use self::etags::{Tagged, WithEtags};
pub use self::operation::{Operation, Route};
pub use self::operations::*;
pub use self::page::{Page, PageNumber, PageSize, Paging};
pub use self::reply::{Bare, Flat, Meta, Nothing, Output, Raw, Reply};
pub use self::response::{ErrorResponse, Response};
pub use self::values::{Expiry, JsonObject, Label, Name, Reference, Text, WebUrl};

/// The header in which a client says for how many milliseconds its command has run. The core
/// refuses a write that would undo a revocation made in that time.
pub const ELAPSED_HEADER: &str = "x-grantry-elapsed-ms";
