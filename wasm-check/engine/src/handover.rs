//! Signing key rotation: each retired key signs its successor, in a record called a handover.
//!
//! Every message carries its tenant's chain of handovers, so an edge that trusts any earlier key,
//! from a token or a file, can verify the current one from the message alone.

use uuid::Uuid;

use crate::PublicKey;

/// A retired key (32 bytes), and its signature (64) over the key that took its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handover(pub [u8; Self::SIZE]);

impl Handover {
    pub const SIZE: usize = 96;

    pub(crate) fn new(retired: PublicKey, signature: [u8; 64]) -> Self {
        let [first, second]: [[u8; 32]; 2] = bytemuck::cast(signature);
        Self(bytemuck::cast([retired.0, first, second]))
    }

    fn parts(self) -> (PublicKey, [u8; 64]) {
        let [retired, signature @ ..]: [[u8; 32]; 3] = bytemuck::cast(self.0);
        (PublicKey(retired), bytemuck::cast(signature))
    }

    /// The bytes that the retired key signs. For domain separation, they do not start with a
    /// message's magic number.
    pub(crate) fn statement(tenant: Uuid, next: PublicKey) -> Vec<u8> {
        [&b"grantry handover v1"[..], tenant.as_bytes(), &next.0].concat()
    }
}

/// Whether `chain`, oldest first, leads from the `trusted` key to the `signer`.
pub(crate) fn verify_chain(
    chain: &[[u8; Handover::SIZE]],
    tenant: Uuid,
    trusted: PublicKey,
    signer: PublicKey,
) -> bool {
    // Verify from the trusted key forwards, so that a forged chain costs one signature check, not
    // one per link.
    let links = chain.iter().map(|&bytes| Handover(bytes).parts());
    let links = links.skip_while(|(retired, _)| *retired != trusted);
    let successors = links.clone().skip(1).map(|(key, _)| key).chain([signer]);
    let mut steps = links.zip(successors).peekable();
    steps.peek().is_some()
        && steps.all(|((retired, signature), next)| {
            retired.has_signed(&Handover::statement(tenant, next), &signature)
        })
}
