//! `under`, `host` and `emailDomain`. Each accepts only the spellings that all servers read alike.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::Truth;

/// Schemes whose URLs are not fetched from the host that they name.
const LOCAL_SCHEMES: [&str; 4] = ["file", "javascript", "data", "blob"];

pub(super) fn is_plain_directory(directory: &str) -> bool {
    under(directory, directory) == Truth::True
}

/// Whether `path` is `directory` or inside it. Both may be URIs with the same scheme and host.
pub(super) fn under(path: &str, directory: &str) -> Truth {
    let (origin, directory) = split_origin(directory);
    let path = path.strip_prefix(origin).filter(|path| {
        is_plain_path(path) && (origin.is_empty() || !path.contains(['?', '#', ';']))
    });
    let Some(path) = path.filter(|_| is_plain_path(directory)) else {
        return Truth::Unknown;
    };
    let mut found = segments(path);
    let each = segments(directory).map(|wanted| match found.next() {
        Some(segment) if segment == wanted => Truth::True,
        // Some file systems ignore case or trailing dots, or normalise Unicode.
        Some(segment) if !(segment.is_ascii() && wanted.is_ascii()) => Truth::Unknown,
        Some(segment)
            if segment
                .trim_end_matches(['.', ' '])
                .eq_ignore_ascii_case(wanted) =>
        {
            Truth::Unknown
        }
        _ => Truth::False,
    });
    each.min().unwrap_or(Truth::True)
}

/// Splits a URI into its scheme and host, and its path. A plain path has no first part.
fn split_origin(text: &str) -> (&str, &str) {
    let uri = text
        .split_once("://")
        .filter(|(scheme, _)| is_scheme(scheme));
    let path = uri.map_or(text.len(), |(_, rest)| {
        rest.len() - rest.find('/').unwrap_or(rest.len())
    });
    text.split_at(text.len() - path)
}

fn segments(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|s| !matches!(*s, "" | "."))
}

fn is_plain_path(path: &str) -> bool {
    let bytes = path.as_bytes();
    let is_odd = |(at, byte): (usize, &u8)| match byte {
        b'~' | b'\\' | ..0x20 | 0x7f => true,
        b'%' => bytes
            .get(at + 1)
            .is_some_and(|b| b.is_ascii_hexdigit() || *b == b'u'),
        // `..`, also when only dots and spaces follow it, which Windows drops.
        b'/' => bytes.get(at + 1..).is_some_and(|rest| {
            let mut segment = rest.iter().take_while(|&&b| b != b'/');
            rest.starts_with(b"..") && segment.all(|b| matches!(b, b'.' | b' '))
        }),
        _ => false,
    };
    // The reference filesystem server trims white space and quotes from a path's ends.
    let is_trimmed = |c: char| c.is_whitespace() || matches!(c, '"' | '\'' | '\u{feff}');
    path.starts_with('/')
        && !path.starts_with("//")
        && !path.ends_with(is_trimmed)
        && !bytes.iter().enumerate().any(is_odd)
}

/// A URL's host in lower case, without its port or an IPv6 address's brackets.
pub(super) fn host(url: &str) -> Option<String> {
    let is_odd = |c: char| c == '\\' || c.is_whitespace() || c.is_control();
    let (scheme, rest) = url.split_once("://").filter(|_| !url.contains(is_odd))?;
    let is_local = LOCAL_SCHEMES.iter().any(|s| s.eq_ignore_ascii_case(scheme));
    // Some parsers look for a user part as far as the first slash, past any `?` or `#`.
    let before_path = rest.split('/').next().filter(|text| !text.contains('@'))?;
    let authority = before_path.split(['?', '#']).next()?;
    let (host, port) = match authority.strip_prefix('[') {
        Some(rest) => {
            let (address, port) = rest.split_once(']')?;
            (ipv6(address)?, port)
        }
        None => {
            let (name, port) = authority.split_at(authority.find(':').unwrap_or(authority.len()));
            let is_ipv4 = name.parse::<Ipv4Addr>().is_ok();
            (domain(name).or(is_ipv4.then(|| name.to_owned()))?, port)
        }
    };
    let is_port = |digits: &str| !digits.starts_with('+') && digits.parse::<u16>().is_ok();
    let has_plain_port = port.is_empty() || port.strip_prefix(':').is_some_and(is_port);
    (is_scheme(scheme) && !is_local && has_plain_port).then_some(host)
}

/// The domain of a single plain address, in lower case.
pub(super) fn email_domain(address: &str) -> Option<String> {
    let (local, name) = address.split_once('@')?;
    // `%` and `!` route mail onwards, and a leading dash is an option to sendmail.
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"_+-'=".contains(&byte);
    let is_atom = |atom: &str| !atom.is_empty() && atom.bytes().all(is_plain);
    domain(name).filter(|_| local.split('.').all(is_atom) && !local.starts_with('-'))
}

fn is_scheme(text: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte);
    text.starts_with(|c: char| c.is_ascii_alphabetic()) && text.bytes().all(is_plain)
}

/// An ASCII domain name that no resolver reads as an IP address, as it would `0x7f.1`.
fn domain(name: &str) -> Option<String> {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    let is_label = |label: &str| !label.is_empty() && label.bytes().all(is_plain);
    let name = (name.len() <= 253 && name.split('.').all(is_label)).then_some(name)?;
    let name = name.to_ascii_lowercase();
    let last = name.rsplit('.').next()?;
    let is_number = last.bytes().all(|byte| byte.is_ascii_digit()) || last.starts_with("0x");
    (!is_number).then_some(name)
}

/// An IPv6 address in its canonical spelling, unless it stands for an IPv4 address.
fn ipv6(text: &str) -> Option<String> {
    let address: Ipv6Addr = text.parse().ok()?;
    let is_ipv4 = address.to_ipv4().is_some() && !address.is_loopback();
    Some(address.to_string()).filter(|canonical| !is_ipv4 && canonical.eq_ignore_ascii_case(text))
}
