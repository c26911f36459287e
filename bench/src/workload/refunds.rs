//! The standard workload's conditional part: every agent may make refunds, within a condition.

use fastrand::Rng;

use super::{Call, SEED, Workload, names};

/// No pattern of the standard workload matches it.
pub const REFUND_TOOL: &str = "pay.refund";

pub struct Refund {
    pub call: Call,
    /// A JSON object with four members, three of which the condition reads.
    pub arguments: String,
    pub is_allowed: bool,
}

/// The three comparisons of an agent's rule, on the members of `object`. CEL and Cedar spell them
/// alike.
pub fn refund_condition(agent: usize, object: &str) -> String {
    format!(
        r#"{object}.amount <= {} && {object}.currency == "EUR" && {object}.reason != "fraud""#,
        largest_refund(agent)
    )
}

fn largest_refund(agent: usize) -> usize {
    100 * (1 + agent % 10)
}

impl Workload {
    /// A refund in the place of each of the standard calls. About half are allowed.
    pub fn refunds(&self) -> Vec<Refund> {
        let rng = &mut Rng::with_seed(SEED + 2);
        let refund = |call: Call| {
            let largest = largest_refund(call.agent);
            let (order, amount) = (rng.u32(100_000..1_000_000), rng.usize(1..=largest * 5 / 4));
            let currency = *names::pick(&["EUR", "EUR", "EUR", "EUR", "USD"], rng);
            let reason = *names::pick(&["damaged", "late", "duplicate", "unwanted", "fraud"], rng);
            Refund {
                call: Call {
                    tool: REFUND_TOOL.into(),
                    ..call
                },
                arguments: format!(
                    r#"{{"order":"A-{order}","amount":{amount},"currency":"{currency}","reason":"{reason}"}}"#
                ),
                is_allowed: amount <= largest && currency == "EUR" && reason != "fraud",
            }
        };
        self.calls().into_iter().map(refund).collect()
    }
}
