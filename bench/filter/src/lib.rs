//! Buffers a request, parses its body, and refuses one tool. It does not identify the caller.

use proxy_wasm::{
    traits::{Context, HttpContext},
    types::Action,
};
use serde::Deserialize;

#[derive(Deserialize)]
struct Call<'a> {
    #[serde(borrow)]
    params: Params<'a>,
}

#[derive(Deserialize)]
struct Params<'a> {
    name: &'a str,
}

struct Request;

impl Context for Request {}

impl HttpContext for Request {
    fn on_http_request_headers(&mut self, _: usize, end: bool) -> Action {
        if end { Action::Continue } else { Action::Pause }
    }

    fn on_http_request_body(&mut self, size: usize, end: bool) -> Action {
        if !end {
            return Action::Pause;
        }
        let body = self.get_http_request_body(0, size).unwrap_or_default();
        if serde_json::from_slice(&body).is_ok_and(|call: Call| call.params.name != "forbidden") {
            return Action::Continue;
        }
        self.send_http_response(403, Vec::new(), None);
        Action::Pause
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn _initialize() {
    proxy_wasm::set_http_context(|_, _| Box::new(Request));
}
