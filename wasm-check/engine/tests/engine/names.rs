use grantry_engine::{
    AgentName, EdgeToken, NameError, Position, ServerName, ToolName, ToolPattern,
};

use crate::fixture::signer;

#[test]
fn an_agent_name_is_validated_at_its_boundaries() {
    for name in ["abc", "a-_9", "007", &"a".repeat(100)] {
        assert!(AgentName::parse(name).is_ok(), "{name}");
    }
    for name in [
        "",
        "ab",
        "-ab",
        "ab_",
        "Abc",
        "a.c",
        "abc\n",
        &"a".repeat(101),
    ] {
        assert_eq!(AgentName::parse(name), Err(NameError::Agent), "{name:?}");
    }
    let id = "0b7e2c1e-5f0a-4c3b-9d2e-1a2b3c4d5e6f";
    for name in ["summary", id, &id.replace('-', "")] {
        assert_eq!(AgentName::parse(name), Err(NameError::ReservedAgent));
    }
}

#[test]
fn a_star_is_valid_only_in_a_pattern_and_a_dot_is_invalid_in_a_server_name() {
    assert!(ToolPattern::parse("Crm.*:a-b_c").is_ok());
    assert_eq!(ToolName::parse("crm.*"), Err(NameError::Tool));
    assert_eq!(ToolPattern::parse("crm.?"), Err(NameError::Pattern));
    assert_eq!(ServerName::parse("a.b"), Err(NameError::Server));
}

#[test]
fn an_edge_token_round_trips_rejects_truncation_and_hides_its_secret() {
    let trust = signer().trust();
    let token = EdgeToken {
        tenant: trust.tenant,
        key: trust.key,
        secret: [201; 32],
    };
    let text = token.encode();
    assert_eq!(text.parse(), Ok(token.clone()));
    assert!((0..text.len()).all(|end| text.get(..end).unwrap().parse::<EdgeToken>().is_err()));
    assert!(!format!("{token:?}").contains("201"));
}

#[test]
fn a_later_epoch_is_later_at_any_revision() {
    let position = |text: &str| text.parse::<Position>();
    assert!(position("2.1").unwrap() > position("1.900").unwrap());
    assert!(
        ["", "7", "1.", "1.2.3", "-1.2"]
            .map(position)
            .iter()
            .all(Result::is_err)
    );
}
