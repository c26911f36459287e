//! SSRF protection: the addresses that the core may connect to for a user-supplied URL.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use anyhow::Context;
use grantry_store::SettingError;
use ipnet::{IpNet, Ipv4Net, Ipv6Net};

const fn v4(a: u8, b: u8, c: u8, length: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(a, b, c, 0), length)
}

const fn v6(a: u16, b: u16, length: u8) -> Ipv6Net {
    Ipv6Net::new_assert(Ipv6Addr::new(a, b, 0, 0, 0, 0, 0, 0), length)
}

/// Ranges that are private, local, reserved or for documentation.
const SPECIAL_V4: [Ipv4Net; 15] = [
    v4(0, 0, 0, 8),
    v4(10, 0, 0, 8),
    v4(100, 64, 0, 10),
    v4(127, 0, 0, 8),
    // Azure's host agent: a public address that is reachable only from Azure's own machines.
    Ipv4Net::new_assert(Ipv4Addr::new(168, 63, 129, 16), 32),
    v4(169, 254, 0, 16),
    v4(172, 16, 0, 12),
    v4(192, 0, 0, 24),
    v4(192, 0, 2, 24),
    v4(192, 88, 99, 24),
    v4(192, 168, 0, 16),
    v4(198, 18, 0, 15),
    v4(198, 51, 100, 24),
    v4(203, 0, 113, 24),
    v4(224, 0, 0, 3),
];

const GLOBAL_V6: Ipv6Net = v6(0x2000, 0, 3);
/// Special ranges inside [`GLOBAL_V6`]. Teredo and 6to4 can embed any IPv4 address.
const SPECIAL_V6: [Ipv6Net; 4] = [
    v6(0x2001, 0, 23),
    v6(0x2001, 0xdb8, 32),
    v6(0x2002, 0, 16),
    v6(0x3fff, 0, 20),
];
const NAT64: Ipv6Net = v6(0x64, 0xff9b, 96);

/// An allowlist of public addresses, and the ranges in `GRANTRY_OUTBOUND_ALLOW`.
#[derive(Default)]
pub struct AddressRule {
    extra_ranges: Vec<IpNet>,
}

impl AddressRule {
    pub fn allows(&self, address: IpAddr) -> bool {
        let address = match address.to_canonical() {
            IpAddr::V6(wrapped) if NAT64.contains(&wrapped) => {
                Ipv4Addr::from_bits(wrapped.to_bits() as u32).into()
            }
            address => address,
        };
        let is_public = match address {
            IpAddr::V4(address) => !SPECIAL_V4.iter().any(|range| range.contains(&address)),
            IpAddr::V6(address) => {
                GLOBAL_V6.contains(&address) && !SPECIAL_V6.iter().any(|r| r.contains(&address))
            }
        };
        is_public
            || self
                .extra_ranges
                .iter()
                .any(|range| range.contains(&address))
    }
}

impl FromStr for AddressRule {
    type Err = anyhow::Error;

    fn from_str(list: &str) -> anyhow::Result<Self> {
        let range = |text: &str| {
            let range = text
                .parse()
                .or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
            range.ok().with_context(|| {
                let rule = format!("must list ranges such as 10.1.0.0/16, not {text:?}");
                SettingError::invalid("GRANTRY_OUTBOUND_ALLOW", rule)
            })
        };
        let items = list
            .split([',', ' ', '\n', '\t'])
            .filter(|item| !item.is_empty());
        let extra_ranges = items.map(range).collect::<Result<_, _>>()?;
        Ok(Self { extra_ranges })
    }
}

#[cfg(test)]
mod tests;
