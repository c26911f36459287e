//! The core's signed statement that one held call may go ahead.

use uuid::Uuid;

use crate::Trust;

/// One use of an approval. The signature keeps anyone between the edge and the core from forging
/// or replaying it.
#[derive(Clone, Copy, Debug)]
pub struct Release<'a> {
    /// The number that the edge chose for the waiting request.
    pub nonce: u128,
    pub agent: Uuid,
    pub tool: &'a str,
    /// The arguments, exactly as the edge sent them.
    pub arguments: &'a str,
}

impl Release<'_> {
    /// The signed text. For domain separation, it does not start with a message's magic number.
    pub(crate) fn statement(&self, tenant: Uuid) -> String {
        let (nonce, agent, tool) = (self.nonce, self.agent, self.tool);
        let arguments = blake3::hash(self.arguments.as_bytes());
        format!("grantry release v1 {tenant} {nonce:032x} {agent} {tool} {arguments}")
    }
}

impl Trust {
    /// Whether `signature`, in hexadecimal, is the trusted key's for this release.
    pub fn has_released(&self, release: &Release<'_>, signature: &str) -> bool {
        let statement = release.statement(self.tenant);
        hex::FromHex::from_hex(signature)
            .is_ok_and(|s| self.key.has_signed(statement.as_bytes(), &s))
    }
}
