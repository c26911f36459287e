//! Format 2's framing: a payload is a sequence of sections, each required or optional.

use super::{
    PayloadError, UNKNOWN_SECTION,
    wire::{Reader, Writer},
};
use crate::Format;

/// The switches, roles, agents, plain rules and keys, laid out as a whole format 1 payload.
const PLAIN: u32 = 1;
const RULES: u32 = 2;

pub(super) struct Sections<'a> {
    pub plain: &'a [u8],
    pub rules: Option<&'a [u8]>,
}

impl<'a> Sections<'a> {
    pub fn read(format: Format, payload: &'a [u8]) -> Result<Self, PayloadError> {
        let (mut plain, mut rules) = (None, None);
        let mut input = Reader(payload);
        if format == Format::V1 {
            plain = Some(std::mem::take(&mut input.0));
        }
        while !input.0.is_empty() {
            let (kind, is_required, bytes): (u32, bool, &[u8]) = input.get()?;
            let section = match kind {
                PLAIN => &mut plain,
                RULES => &mut rules,
                _ if is_required => return Err(PayloadError::Inconsistent(UNKNOWN_SECTION)),
                _ => continue,
            };
            if section.replace(bytes).is_some() {
                return Err(PayloadError::Malformed);
            }
        }
        let plain = plain.ok_or(PayloadError::Malformed)?;
        Ok(Self { plain, rules })
    }

    pub fn write(&self) -> Vec<u8> {
        let mut out = Writer::default();
        out.put((PLAIN, true, self.plain));
        if let Some(rules) = self.rules {
            out.put((RULES, true, rules));
        }
        out.0
    }
}
