//! Grants and revokes through either replica, and checks that no acknowledged write is lost.

use std::{
    thread::sleep,
    time::{Duration, Instant},
};

use fastrand::Rng;
use grantry_tests::{Api, wait_for};
use reqwest::{Method, blocking::RequestBuilder};
use serde_json::{Value, json};

use crate::ledger::{AcknowledgedWrite, GrantSlot, Ledger};

const BETWEEN_WRITES: Duration = Duration::from_millis(50);

/// With `waits`, each write also asks the edges to confirm it.
pub fn run(
    ledger: &Ledger,
    slots: &[&GrantSlot],
    apis: &[Api],
    waits: bool,
    mut rng: Rng,
    running: &dyn Fn() -> bool,
) {
    while running() {
        sleep(BETWEEN_WRITES);
        let (slot, _writing) = (rng.choice(slots).unwrap(), ledger.writing());
        let held = verify(ledger, slot, apis, &mut rng);
        *slot.last_write.lock().unwrap() = None;
        let confirmed = loop {
            let api = rng.choice(apis).unwrap();
            let query = if waits { "?wait=edges" } else { "" };
            let grants = format!("/agents/{}/permissions", slot.agent);
            let request = match &held {
                Some(id) => api.request(Method::DELETE, &format!("{grants}/{id}{query}")),
                None => (api.request(Method::POST, &(grants + query)))
                    .json(&json!({ "tool_name": slot.tool })),
            };
            if let Some(reply) = success(request) {
                ledger.count("writes acknowledged".into());
                break reply["meta"]["edges"]["lagging"] == json!([]);
            }
            // A write with no acknowledgement may have been made all the same.
            ledger.count("writes that failed".into());
            if read(slot, apis, &mut rng).is_some() != held.is_some() {
                ledger.count("writes that failed, and had been made".into());
                break false;
            }
        };
        *slot.last_write.lock().unwrap() = Some(AcknowledgedWrite {
            granted: held.is_none(),
            acknowledged: Instant::now(),
            confirmed,
        });
    }
}

/// Checks that the slot's grant exists if and only if the ledger says so, and returns its id.
pub fn verify(ledger: &Ledger, slot: &GrantSlot, apis: &[Api], rng: &mut Rng) -> Option<String> {
    let held = read(slot, apis, rng);
    if slot.last_write.lock().unwrap().unwrap().granted != held.is_some() {
        ledger.fault(format!(
            "a write for {} and {} was lost",
            slot.agent, slot.tool
        ));
    }
    held
}

fn read(slot: &GrantSlot, apis: &[Api], rng: &mut Rng) -> Option<String> {
    let path = format!("/agents/{}/permissions", slot.agent);
    let reply = wait_for("a core to answer", || {
        success(rng.choice(apis).unwrap().request(Method::GET, &path))
    });
    let mut grants = reply["data"].as_array().unwrap().iter();
    let grant = grants.find(|grant| grant["tool_name"] == *slot.tool)?;
    Some(grant["id"].as_str().unwrap().into())
}

pub fn success(request: RequestBuilder) -> Option<Value> {
    request.send().ok()?.error_for_status().ok()?.json().ok()
}
