//! The gateway's own replies, and the body that they share with relayed ones.

use bytes::Bytes;
use http_body_util::{BodyExt, Full, combinators::UnsyncBoxBody};
use hyper::{
    Response, StatusCode,
    header::{CONTENT_TYPE, HeaderValue},
};

pub type Body = UnsyncBoxBody<Bytes, anyhow::Error>;
pub type Reply = Response<Body>;

pub fn full_body(body: impl Into<Bytes>) -> Body {
    (Full::new(body.into()).map_err(|never| match never {})).boxed_unsync()
}

pub fn reply(status: StatusCode, content_type: &'static str, body: String) -> Reply {
    let mut reply = Response::new(full_body(body));
    *reply.status_mut() = status;
    (reply.headers_mut()).insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    reply
}
