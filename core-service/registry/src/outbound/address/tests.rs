use super::AddressRule;

fn allowed(rule: &AddressRule, addresses: &'static str) -> Vec<&'static str> {
    let allows = |address: &&str| rule.allows(address.parse().unwrap());
    addresses.split_whitespace().filter(allows).collect()
}

#[test]
fn no_private_local_or_reserved_address_is_allowed_in_any_spelling() {
    let special = "
        0.0.0.0 0.255.255.255 10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1
        127.255.255.255 168.63.129.16 169.254.0.0 169.254.169.254 172.16.0.0 172.31.255.255
        192.0.0.192 192.0.2.1 192.88.99.1 192.168.0.0 192.168.255.255 198.18.0.0 198.19.255.255
        198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255
        :: ::1 ::7f00:1 ::ffff:127.0.0.1 ::ffff:10.0.0.1 64:ff9b::a00:1 64:ff9b:1::1 100::1
        2001::1 2001:db8::1 2002:7f00:1:: 3fff::1 fc00::1 fd00:ec2::254 fe80::1 fec0::1 ff02::1";
    assert_eq!(allowed(&AddressRule::default(), special), [""; 0]);
}

#[test]
fn the_public_addresses_beside_those_ranges_are_allowed() {
    let public = "
        1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0
        169.253.255.255 169.255.0.0 172.15.255.255 172.32.0.0 192.167.255.255 192.169.0.0
        198.17.255.255 198.20.0.0 223.255.255.255 ::ffff:11.0.0.1 64:ff9b::b00:1 2001:200::1 2600::1";
    let all: Vec<_> = public.split_whitespace().collect();
    assert_eq!(allowed(&AddressRule::default(), public), all);
}

#[test]
fn listed_ranges_are_allowed_and_nothing_beside_them() {
    let rule = "10.1.0.0/16, 127.0.0.1 fd00::/8".parse().unwrap();
    let tried = "10.1.2.3 10.2.0.0 ::ffff:10.1.0.1 127.0.0.1 127.0.0.2 ::1 fd12::1 fc00::1";
    assert_eq!(
        allowed(&rule, tried),
        ["10.1.2.3", "::ffff:10.1.0.1", "127.0.0.1", "fd12::1"]
    );
}

#[test]
fn a_bad_range_is_named() {
    for bad in ["localhost", "10.0.0.0/33"] {
        let error = format!("10.0.0.0/8,{bad}").parse::<AddressRule>().err();
        assert!(error.unwrap().to_string().contains(bad));
    }
}
