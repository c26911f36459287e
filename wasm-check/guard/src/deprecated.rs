//! The old names of renamed items, for programs written against 0.1.0.

use grantry_engine::{Edge, Timestamp};

use crate::{
    FetchMode, Guard, Head, Header, Pending, Permitted, Refusal, borrow_headers, to_owned_headers,
};

#[deprecated(note = "renamed to `FetchMode`")]
pub type Manner = FetchMode;

#[deprecated(note = "renamed to `borrow_headers`")]
pub fn lend(headers: &[(String, Vec<u8>)]) -> Vec<Header<'_>> {
    borrow_headers(headers)
}

#[deprecated(note = "renamed to `to_owned_headers`")]
pub fn own(headers: Vec<(&str, impl Into<String>)>) -> Vec<(String, String)> {
    to_owned_headers(headers)
}

impl Guard {
    #[deprecated(note = "renamed to `check_head`")]
    pub fn open(
        &mut self,
        edge: &Edge,
        head: &Head<'_>,
        now: Timestamp,
    ) -> Result<Pending, Refusal> {
        self.check_head(edge, head, now)
    }

    #[deprecated(note = "renamed to `check_body`")]
    pub fn close(
        &mut self,
        edge: &Edge,
        pending: Pending,
        body: &[u8],
        now: Timestamp,
    ) -> Result<Permitted, Refusal> {
        self.check_body(edge, pending, body, now)
    }
}
