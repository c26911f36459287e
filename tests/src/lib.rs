//! The harness for tests across crates: real Postgres, and the real `grantry` binary.

#![allow(
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::unwrap_used,
    reason = "a harness that cannot do its job fails the test by panicking"
)]

mod api;
mod core;
mod credentials;
mod edge;
mod fleet;
mod interleave;
mod issuer;
mod metrics;
mod people;
mod pki;
mod postgres;
mod process;
mod redis;
mod shell;
mod tls_proxy;
mod tools;
mod upstream;
mod visitor;

pub use self::api::{Api, Reply, each, http_client};
pub use self::core::{Core, grantry, serve, serve_command};
pub use self::credentials::{FIRST_TENANT, INTERNAL_SECRET, JWT_SECRET_KEY, claims, jwt};
pub use self::edge::{Edge, Host, Machine, envoy, npm_package, released_grantry, tool_call};
pub use self::fleet::Delivery;
pub use self::interleave::{PausedReply, at_once, before_first_write};
pub use self::issuer::Issuer;
pub use self::people::{PASSWORD, Person};
pub use self::pki::{Identity, Pki};
pub use self::postgres::{DataDir, Database, Postgres};
pub use self::process::{Process, file_of, free_port, wait_for, wait_until};
pub use self::redis::Redis;
pub use self::shell::{CommandOutput, Shell};
pub use self::tls_proxy::TlsProxy;
pub use self::tools::{installed, python, python_in, repository, typescript};
pub use self::upstream::{ReceivedRequest, Upstream};
pub use self::visitor::Visitor;
