//! What each release wrote, and what was written against it, still works.

mod interfaces;
mod openapi;
mod requests;
mod rules;
mod stored;

use std::{fs, path::PathBuf};

use grantry_tests::repository;

/// One directory of `tests/fixtures`.
struct Release(PathBuf);

impl Release {
    fn all() -> Vec<Self> {
        let entries = fs::read_dir(repository().join("tests/fixtures")).unwrap();
        let paths = entries.map(|entry| entry.unwrap().path());
        let releases = Vec::from_iter(paths.filter(|path| path.is_dir()).map(Self));
        assert!(!releases.is_empty());
        releases
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.join(name)).unwrap()
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap().trim().into()
    }
}

/// What the fixtures' tenant answers after its delta, whether or not it has servers.
const ANSWERS: [(&str, &str, &str); 10] = [
    ("bot", "echo", "allowed_by_grant"),
    ("bot", "crm.update", "allowed_by_grant"),
    ("bot", "mail.send", "allowed_by_grant"),
    ("bot", "crm.delete", "denied_by_grant"),
    ("bot", "revoked", "no_grant"),
    ("bot", "wiki.read", "allowed_by_role"),
    ("bot", "billing.read", "denied_by_role"),
    ("bot", "deploy", "trust_too_low"),
    ("bot", "restart", "no_grant"),
    ("suspended", "echo", "agent_not_active"),
];
