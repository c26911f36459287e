//! `/auth`: logging in, and the caller's own tokens and password.

mod credentials;
mod me;
mod password;
mod throttle;
mod tokens;

use grantry_api::auth::{
    CHANGE_PASSWORD, LOG_IN, LOG_IN_FOR_A_TOKEN, LOG_OUT, NARROW_TOKEN, SHOW_CALLER,
};

pub use self::password::{PasswordHash, hash_if_any, hash_password};
pub use self::tokens::start_session;
use super::gate::Gate;
use crate::wire::Routes;

/// The routes that need no credential.
pub fn open_routes(gate: Gate) -> Routes {
    Routes::new()
        .route(LOG_IN, credentials::log_in)
        .route(LOG_IN_FOR_A_TOKEN, credentials::log_in_for_a_token)
        .with_state(gate)
}

pub fn routes() -> Routes {
    Routes::new()
        .route(SHOW_CALLER, me::show_caller)
        .route(CHANGE_PASSWORD, me::change_password)
        .route(NARROW_TOKEN, tokens::narrow_token)
        .route(LOG_OUT, tokens::log_out)
}
