//! MCP servers, and their tools.

use crate::outbound::Outbound;
use crate::router::Routes;

pub fn routes(_outbound: Outbound) -> Routes {
    Routes::new()
}
