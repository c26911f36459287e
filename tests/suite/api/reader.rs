//! The engine on its own, without a host.

use chrono::{DateTime, Utc};
use grantry_engine::{Edge, EdgeConfig, EdgeToken, Kind, Timestamp};
use grantry_tests::{Api, Core};

pub fn at(time: DateTime<Utc>) -> Timestamp {
    Timestamp(time.timestamp_millis().try_into().unwrap())
}

/// An engine that loads the core's messages only when a test tells it to.
pub struct Reader {
    api: Api,
    pub edge: Edge,
}

impl Reader {
    pub fn of(core: &Core) -> Self {
        let token = core.edge_token();
        let trust = token.parse::<EdgeToken>().unwrap().trust();
        let edge = Edge::new(EdgeConfig {
            trust,
            labels: Vec::new(),
            max_staleness: None,
        });
        let mut reader = Self {
            api: core.with_token(&token),
            edge,
        };
        assert_eq!(reader.load("/snapshot"), Kind::Full);
        reader
    }

    pub fn load(&mut self, path: &str) -> Kind {
        let reply = self.api.get(path).expect(200);
        assert_eq!(reply.headers["content-type"], "application/octet-stream");
        self.edge.load(&reply.bytes, at(Utc::now())).unwrap()
    }

    pub fn poll(&mut self, wait: u32) -> Kind {
        self.load(&format!(
            "/snapshot?since={}&wait={wait}",
            self.edge.position().unwrap()
        ))
    }

    pub fn reason(&self, tool: &str) -> &'static str {
        self.edge
            .decide("bot", tool, at(Utc::now()))
            .reason
            .as_str()
    }
}
