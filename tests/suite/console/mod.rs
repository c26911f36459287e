//! The web console, in a real browser.

mod govern;
mod policy;
mod rules;

use grantry_tests::{Core, Edge, Host, Upstream, typescript};

/// Runs a scenario of a script in `tests/clients/console`.
#[track_caller]
fn in_a_browser(script: &str, scenario: &str, core: &Core, given: &str) {
    let mut script = typescript(&format!("console/{script}"));
    let output = script.args([scenario, &core.url, given]).output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{errors}");
}

/// A gateway that the core has heard from.
fn known_edge(core: &Core) -> (Edge, Upstream) {
    let (token, upstream) = (core.edge_token(), Upstream::start());
    let edge = Edge::start(Host::Gateway, &core.url, &token, &upstream.url, &[]);
    core.await_workers(1);
    (edge, upstream)
}
