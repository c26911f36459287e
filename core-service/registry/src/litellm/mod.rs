//! LiteLLM's virtual keys.

use crate::access::Gate;
use crate::publish::Publisher;
use crate::router::Routes;

#[derive(Clone)]
pub struct LiteLlm;

impl LiteLlm {
    pub fn new(_base_url: &str, _master_key: Option<&str>) -> anyhow::Result<Self> {
        Ok(Self)
    }

    /// Runs until it is dropped.
    pub(crate) async fn run(self, _gate: Gate, _publisher: Publisher) {}
}

pub fn routes(_litellm: Option<LiteLlm>) -> Routes {
    Routes::new()
}
