use super::Scopes;

const LAYERED: &str = r#"
group_mappings: { Admin: [all] }
all: [{ action: a, method: "*", endpoint: "*" }]
below: [{ action: a, method: "*", endpoint: "/agents/{path}" }]
one: [{ action: a, method: "*", endpoint: "/agents/{x}" }]
read: [{ action: a, method: "get, put", endpoint: "/agents/{x}" }]
summary: [{ action: a, method: "*", endpoint: /agents/summary }]
summary-too: [{ action: a, method: "*", endpoint: /agents/summary }]
"#;

#[test]
fn only_the_most_specific_rule_counts() {
    let scopes = Scopes::parse(LAYERED).unwrap();
    assert_eq!(scopes.scopes_allowing("GET", "/agents"), ["all"]);
    assert_eq!(
        scopes.scopes_allowing("GET", "/agents/{agent}/keys/{id}"),
        ["below"]
    );
    assert_eq!(scopes.scopes_allowing("DELETE", "/agents/{agent}"), ["one"]);
    assert_eq!(scopes.scopes_allowing("PUT", "/agents/{agent}"), ["read"]);
    assert_eq!(
        scopes.scopes_allowing("GET", "/agents/summary"),
        ["summary", "summary-too"]
    );
}

#[test]
fn no_scope_allows_a_route_without_a_rule() {
    let scopes = Scopes::parse(super::BUILT_IN).unwrap();
    assert!(
        scopes
            .scopes_allowing("GET", "/agents/{agent}/secrets")
            .is_empty()
    );
    assert!(scopes.scopes_allowing("PUT", "/agents").is_empty());
}

#[test]
fn roles_match_in_any_letter_case_and_unknown_ones_have_no_scopes() {
    let scopes = Scopes::parse(LAYERED).unwrap();
    assert_eq!(scopes.of_role("ADMIN")[0], "all");
    assert!(scopes.of_role("guest").is_empty());
}

#[test]
fn a_mistake_in_the_file_is_named() {
    for (right, wrong) in [
        ("[all]", "[missing]"),
        ("get, put", "fetch"),
        ("/agents/summary", "x/y"),
    ] {
        let error = Scopes::parse(&LAYERED.replace(right, wrong)).err().unwrap();
        assert!(
            format!("{error:#}").contains(wrong.trim_matches(['[', ']'])),
            "{error:#}"
        );
    }
}
