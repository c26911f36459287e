//! The decision table by example, so that the model and the engine cannot be wrong together.

use grantry_engine::{Agent, Reason, Role, Timestamp};

use crate::{
    fixture::{NOW, after, agent, role, small_tenant},
    model::Tenant,
};

#[track_caller]
fn assert_decision(tenant: &Tenant, tool: &str, reason: Reason, matched: Option<&str>) {
    let edge = tenant.edge(&["prod"]);
    let decision = edge.decide("bot", tool, NOW);
    assert_eq!((decision.reason, decision.matched), (reason, matched));
}

#[test]
fn a_deny_on_a_parent_role_beats_a_direct_grant() {
    let roles = vec![
        role("base", None, &[], &["pay:*"]),
        role("child", Some("base"), &["*"], &[]),
    ];
    let tenant = Tenant::of(roles, vec![agent("bot", &["pay:send"], &["child"])]);
    assert_decision(&tenant, "pay:send", Reason::DeniedByRole, Some("base"));
    assert_decision(&tenant, "other", Reason::AllowedByRole, Some("child"));
}

#[test]
fn a_wildcard_deny_beats_an_exact_allow_and_case_matters() {
    let grants = ["crm.read", "!*.read", "crm.*_ticket"];
    let tenant = Tenant::of(vec![], vec![agent("bot", &grants, &[])]);
    assert_decision(&tenant, "crm.read", Reason::DeniedByGrant, Some("*.read"));
    let ticket = Some("crm.*_ticket");
    assert_decision(&tenant, "crm._ticket", Reason::AllowedByGrant, ticket);
    assert_decision(&tenant, "crmx_ticket", Reason::NoGrant, None);
    assert_decision(&tenant, "CRM.new_ticket", Reason::NoGrant, None);
}

#[test]
fn an_invalid_name_is_denied_even_under_a_star() {
    let tenant = Tenant::of(vec![], vec![agent("bot", &["*"], &[])]);
    for tool in ["", "*", "two words", "a/b", "é", "a\0", &"a".repeat(151)] {
        assert_decision(&tenant, tool, Reason::InvalidToolName, None);
    }
    assert_decision(&tenant, &"a".repeat(150), Reason::AllowedByGrant, Some("*"));
}

#[test]
fn a_chain_ends_before_its_first_inactive_role() {
    let middle = role("middle", Some("top"), &["b"], &[]);
    let roles = vec![
        role("top", None, &["c"], &["a"]),
        Role {
            active: false,
            ..middle
        },
        role("own", Some("middle"), &["a"], &[]),
    ];
    let tenant = Tenant::of(roles, vec![agent("bot", &[], &["own"])]);
    assert_decision(&tenant, "a", Reason::AllowedByRole, Some("own"));
    assert_decision(&tenant, "b", Reason::NoGrant, None);
    assert_decision(&tenant, "c", Reason::NoGrant, None);
}

#[test]
fn the_highest_threshold_on_the_chain_applies_and_meeting_it_is_enough() {
    let mut tenant = small_tenant();
    tenant.roles.push(role("strict", None, &[], &[]));
    tenant.roles[0].parent = Some(tenant.roles[1].id);
    tenant.roles[1].min_trust = 50;
    assert_decision(&tenant, "crm.read", Reason::AllowedByRole, Some("sales"));
    tenant.roles[1].min_trust = 51;
    assert_decision(&tenant, "crm.read", Reason::TrustTooLow, Some("sales"));
}

#[test]
fn scopes_limit_an_allow_and_never_a_deny() {
    let mut tenant = small_tenant();
    tenant.roles[0].scopes = vec!["staging".into()];
    assert_decision(&tenant, "crm.read", Reason::NoGrant, None);
    assert_decision(&tenant, "crm.delete", Reason::DeniedByRole, Some("sales"));
    tenant.roles[0].scopes.push("prod".into());
    assert_decision(&tenant, "crm.read", Reason::AllowedByRole, Some("sales"));
}

#[test]
fn a_grant_is_expired_from_its_expiry_on_with_no_new_snapshot() {
    let mut tenant = small_tenant();
    tenant.agents[0].grants[0].expires_at = Some(after(10));
    let edge = tenant.edge(&[]);
    assert!(edge.decide("bot", "echo", after(9)).allows());
    assert_eq!(
        edge.decide("bot", "echo", after(10)).reason,
        Reason::NoGrant
    );
}

#[test]
fn the_switches_and_the_agents_status_come_before_any_grant() {
    let mut tenant = small_tenant();
    tenant.switches.disabled_servers = vec!["crm".into()];
    assert_decision(&tenant, "crm.read", Reason::ServerDisabled, None);
    assert_decision(&tenant, "crmx.read", Reason::NoGrant, None);
    tenant.agents[0].active = false;
    assert_decision(&tenant, "not valid", Reason::AgentNotActive, None);
    tenant.agents.clear();
    assert_decision(&tenant, "echo", Reason::UnknownAgent, None);
    tenant.switches.halted = true;
    assert_decision(&tenant, "echo", Reason::Halted, None);
}

#[test]
fn a_pattern_of_many_stars_does_not_backtrack() {
    let pattern = "*a".repeat(70) + "*b*";
    let tenant = Tenant::of(vec![], vec![agent("bot", &[&pattern], &[])]);
    assert_decision(&tenant, &"a".repeat(150), Reason::NoGrant, None);
}

#[test]
fn a_decision_allocates_nothing() {
    let mut tenant = small_tenant();
    let Agent { id, grants, .. } = &mut tenant.agents[0];
    let id = id.to_string();
    grants[0].expires_at = Some(Timestamp(u64::MAX));
    let edge = tenant.edge(&[]);
    let mut allowed = 0;
    let allocations = allocation_counter::measure(|| {
        for who in ["bot", &id, "nobody"] {
            for tool in ["echo", "crm.read", "crm.delete", "other", "not valid"] {
                allowed += usize::from(edge.decide(who, tool, NOW).allows());
            }
        }
    });
    assert_eq!((allowed, allocations.count_total), (4, 0));
}
