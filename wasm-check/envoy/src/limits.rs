//! Counts rate limits in Envoy's shared data, which all workers of the process see.

use std::time::Duration;

use grantry_engine::{Limit, RateLimiter, Throttled};
use proxy_wasm::hostcalls;

use crate::now;

/// Envoy never deletes a key, so agents share a fixed number of them.
const SHARDS: u128 = 4_096;
/// A write fails only if another worker's has succeeded, so this many failures means a fault.
const MAX_ATTEMPTS: usize = 1_000;
/// The version to expect of a key that does not exist. Envoy ignores it unless another worker has
/// just created the key; with no version, that worker's count would be overwritten.
const NO_SUCH_VERSION: u32 = u32::MAX;

/// Counts one call against one agent's limits, by compare-and-swap.
pub fn take(limits: &[Limit]) -> Result<(), Throttled> {
    let Some(first) = limits.first() else {
        return Ok(());
    };
    let key = format!("grantry.limits.v1.{}", first.agent.as_u128() % SHARDS);
    for _ in 0..MAX_ATTEMPTS {
        let Ok((bytes, version)) = hostcalls::get_shared_data(&key) else {
            break;
        };
        let mut limiter = RateLimiter::from_bytes(&bytes.unwrap_or_default());
        limiter.take(limits, now())?;
        let version = version.or(Some(NO_SUCH_VERSION));
        if hostcalls::set_shared_data(&key, Some(&limiter.to_bytes()), version).is_ok() {
            return Ok(());
        }
    }
    Err(Throttled {
        rate: first.rate,
        retry_after: Duration::from_secs(1),
    })
}
