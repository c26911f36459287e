//! A real Redis for one test, which the test may kill or freeze.

use std::process::Command;

use redis::{Client, FromRedisValue};
use rustix::process::Signal;
use serde_json::Value;

use crate::{Process, free_port};

pub struct Redis {
    pub url: String,
    port: u16,
    process: Process,
}

impl Redis {
    pub fn start() -> Self {
        Self::start_on(free_port())
    }

    fn start_on(port: u16) -> Self {
        let mut command = Command::new("redis-server");
        command.args(["--bind", "127.0.0.1", "--save", "", "--port"]);
        let mut process = Process::spawn(command.arg(port.to_string()));
        process.wait_for("Redis to listen", |process| {
            let ready = process.stdout().contains("Ready to accept connections");
            ready.then_some(())
        });
        let url = format!("redis://127.0.0.1:{port}");
        Self { url, port, process }
    }

    pub fn run<T: FromRedisValue>(&self, command: &str, arguments: &[&str]) -> T {
        let mut connection = Client::open(&*self.url).unwrap().get_connection().unwrap();
        let reply = redis::cmd(command).arg(arguments).query(&mut connection);
        reply.unwrap()
    }

    pub fn json(&self, key: &str) -> Option<Value> {
        let text: Option<String> = self.run("GET", &[key]);
        text.map(|text| serde_json::from_str(&text).unwrap())
    }

    pub fn signal(&mut self, signal: Signal) {
        self.process.signal(signal);
    }

    pub fn kill(&mut self) {
        self.process.stop(Signal::KILL);
    }

    /// Starts again, empty, on the same port.
    pub fn restart(&mut self) {
        self.kill();
        *self = Self::start_on(self.port);
    }
}
