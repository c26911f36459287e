use grantry_engine::{Reason, SyncError, Timestamp};
use grantry_guard::{Head, Instance};

#[test]
fn an_instance_denies_everything_until_it_is_configured_and_bad_settings_do_not_count() {
    let (mut instance, now) = (Instance::new(), Timestamp(0));
    assert!(
        instance
            .configure_traffic(r#"{"edge_token": "get_cut"}"#)
            .is_err()
    );
    instance.start((1, 2), "library", 1, 3);
    let head = Head {
        method: "GET",
        path: "/.well-known/oauth-protected-resource",
        headers: &[],
        subject: None,
    };
    assert_eq!(instance.screen(&head, now).unwrap_err().status, 503);
    assert_eq!(instance.judge(&head, b"", now).unwrap_err().status, 503);
    assert_eq!(
        instance.decide("bot", "echo", now).reason,
        Reason::NoSnapshot
    );
    assert_eq!(
        instance.authenticate(b"key", now).err(),
        Some(Reason::NoSnapshot)
    );
    assert!(!instance.status(now).ready);
    let step = instance.receive(200, b"", now);
    assert_eq!(step.outcome, Err(SyncError::NotConfigured));
    assert!(!step.pause.is_zero());
}
