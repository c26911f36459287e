//! Other registries, from which servers and agents are brought in.

use crate::outbound::Outbound;
use crate::router::Routes;

pub fn routes(_outbound: Outbound) -> Routes {
    Routes::new()
}
