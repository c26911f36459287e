//! Writes that wait for the edges.

use serde_json::json;

use crate::{Api, Reply, each, wait_until};

/// What `?wait=edges` reports.
#[derive(Debug, PartialEq, Eq)]
pub struct Delivery {
    pub confirmed: u64,
    /// The token's name, for each worker that did not confirm.
    pub lagging: Vec<String>,
}

impl Delivery {
    /// A delivery that this many workers confirmed, with none lagging.
    pub fn to_all(confirmed: u64) -> Self {
        Self {
            confirmed,
            lagging: Vec::new(),
        }
    }

    fn of(reply: &Reply) -> Self {
        let edges = &reply.json["meta"]["edges"];
        Self {
            confirmed: edges["confirmed"].as_u64().unwrap(),
            lagging: each(&edges["lagging"], "name"),
        }
    }
}

impl Api {
    /// Also returns the grant's id.
    pub fn grant_and_wait(&self, agent: &str, tool: &str) -> (String, Delivery) {
        let path = format!("/agents/{agent}/permissions?wait=edges");
        let reply = self.post(&path, json!({ "tool_name": tool })).expect(201);
        let delivery = Delivery::of(&reply);
        (reply.created("id"), delivery)
    }

    pub fn revoke_and_wait(&self, agent: &str, grant: &str) -> Delivery {
        let path = format!("/agents/{agent}/permissions/{grant}?wait=edges");
        Delivery::of(&self.delete(&path).expect(200))
    }

    /// Waits until `GET /edges` lists this many workers, none of them behind.
    #[track_caller]
    pub fn await_workers(&self, count: u64) {
        wait_until(&format!("{count} workers to be in step"), || {
            let page = &self.get("/edges").json["data"];
            let workers = page["items"].as_array();
            page["total"] == count && workers.unwrap().iter().all(|worker| worker["lag"] == 0)
        });
    }
}
