//! Sends `grantry_api`'s calls and prints their replies, for the commands.

mod cell;
mod confirmation;
pub mod flag_value;
mod flags;
mod list;
mod names;
mod reply;
mod suggestion;
mod view;

use std::process::ExitCode;

use anyhow::{Result, ensure};
use grantry_api::{Call, Output};
use reqwest::{Method, StatusCode};
use serde_json::json;

pub(crate) use self::cell::row;
pub use self::{
    cell::{Cell, Row, ToCell},
    flags::{Api, ApiWithWait, Limit, WithArgs, WithSubcommand},
    list::find_id,
    names::Lookup,
    reply::Reply,
    suggestion::{shell_words, suggest_submit},
    view::Part,
};
use crate::{client::has_status, output};

pub type Outcome = Result<ExitCode>;

/// The limit on attempts at a conditional write. Each 412 means that another client's write
/// succeeded.
const MAX_ATTEMPTS: usize = 50;

impl Api {
    /// Sends a call. With `--wait`, a write also waits for the edges.
    pub fn send<R: Output>(&self, call: Call<R>) -> Result<Reply<'_, R::Data>> {
        let wait = self.wait && call.method != Method::GET;
        self.send_waiting(call, wait)
    }

    /// Sends a call, and waits for the edges if `wait` is true.
    pub fn send_waiting<R: Output>(&self, call: Call<R>, wait: bool) -> Result<Reply<'_, R::Data>> {
        let (call, message) = match wait {
            true => (call.wait_for_edges(), "Waiting for the edges"),
            false => (call, "Waiting for the core"),
        };
        let response = output::while_waiting(message, || self.core.send(&call))?;
        ensure!(
            !wait || response.meta.edges.is_some(),
            "the change was made, but the core did not say which edges have it"
        );
        Reply::new(self, response)
    }

    /// Makes one write for each step, in order, and stops at the first that fails.
    ///
    /// `write` takes a step and whether to wait for the edges, and returns the reply with a message
    /// to print. If a step needs approval, `submit_args` takes its index, and returns the arguments
    /// of the `grantry submit` to suggest.
    pub fn write_each<'a, S, T>(
        &'a self,
        steps: &[S],
        write: impl Fn(&S, bool) -> Result<(Reply<'a, T>, String)>,
        submit_args: impl Fn(usize) -> Vec<String>,
    ) -> Outcome {
        let (mut results, mut edges) = (Vec::new(), None);
        for (index, step) in steps.iter().enumerate() {
            // An edge that has the last revision has the earlier ones.
            let wait = self.wait && index + 1 == steps.len();
            let written = suggest_submit(write(step, wait), &submit_args(index));
            let (reply, message) = written.map_err(|error| match index {
                0 => error,
                made => error.context(format!("only {made} of {} changes were made", steps.len())),
            })?;
            if !self.json {
                output::line(&message)?;
            }
            edges = reply.edges;
            results.push(reply.json);
        }
        let mut reply = Reply::from_parts(self, (), json!({ "items": results }));
        reply.edges = edges;
        reply.print(&[])
    }
}

/// Repeats a read-modify-write for as long as its `If-Match` fails.
pub fn retry_if_changed<T>(mut read_and_write: impl FnMut() -> Result<T>) -> Result<T> {
    for _ in 1..MAX_ATTEMPTS {
        match read_and_write() {
            Err(error) if has_status(&error, StatusCode::PRECONDITION_FAILED) => {}
            outcome => return outcome,
        }
    }
    read_and_write()
}
