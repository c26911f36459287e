//! A tool list arrives whatever the size of Envoy's buffers, and however the upstream ends it.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpListener,
    thread,
};

use bytes::Bytes;
use grantry_tests::{Edge, Shell, Upstream, envoy, repository};
use http::{HeaderMap, HeaderName, HeaderValue, Response};
use serde_json::{Value, json};

use super::own::{self, LIST, ask, core_with_bot, set_buffer_limit};

const SMALL_BUFFER: usize = 4096;
const SIZES: [usize; 2] = [10, 6 << 20];

/// A list with a description of this size, and what `bot` should get of it.
fn list(size: usize) -> (String, String) {
    let echo = format!(r#"{{"name":"echo","title":"\"]}}{}\\"}}"#, "a".repeat(size));
    let list = |tools: &str| format!(r#"{{"id":1,"result":{{"tools":[{tools}]}}}}"#);
    (
        list(&format!(r#"{{"name":"get-env"}},{echo}"#)),
        list(&echo),
    )
}

fn set_upstream_protocol(config: &mut Value, protocol: Value) {
    let name = "envoy.extensions.upstreams.http.v3.HttpProtocolOptions";
    let options =
        json!({ "@type": format!("type.googleapis.com/{name}"), "explicit_http_config": protocol });
    config["static_resources"]["clusters"][1]["typed_extension_protocol_options"] =
        json!({ name: options });
}

#[test]
fn a_list_arrives_through_the_configuration_that_the_first_release_wrote() {
    let ((core, key), upstream) = (core_with_bot(), Upstream::start());
    let released = repository().join("tests/fixtures/0.1.0");
    let read = |name| std::fs::read_to_string(released.join(name)).unwrap();
    let edge = Edge::spawn(|address, files| {
        (Shell::admin(&core).within(files)).ok("edge envoy --fragment --out .");
        let mut yaml = (read("envoy.yaml") + "\n")
            .replace("/etc/grantry", files.to_str().unwrap())
            .replace(read("edge-token").trim(), &core.edge_token());
        for (old, url) in [(10000, address), (8001, &core.url), (3001, &upstream.url)] {
            let (_, port) = url.rsplit_once(':').unwrap();
            yaml = yaml.replace(
                &format!("port_value: {old}\n"),
                &format!("port_value: {port}\n"),
            );
        }
        let mut envoy = envoy();
        envoy.args(["--config-yaml", &yaml]);
        envoy
    });
    edge.wait_for_outcome(&key, "get-env", "no_grant");
    let (full, kept) = list(15 << 20);
    upstream.answer(full.as_bytes());
    assert!(ask(&edge, &key, LIST).unwrap() == kept);
}

#[test]
fn a_chunked_list_that_ends_in_trailers_arrives_through_a_small_buffer() {
    let (core, key) = core_with_bot();
    let upstream = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", upstream.local_addr().unwrap());
    let edge = own::start(&core, &url, |config, settings| {
        set_buffer_limit(config, SMALL_BUFFER);
        set_upstream_protocol(
            config,
            json!({ "http_protocol_options": { "enable_trailers": true } }),
        );
        settings
            .as_object_mut()
            .unwrap()
            .remove("upstream_trailers");
    });
    edge.wait_for_outcome(&key, "get-env", "no_grant");
    thread::spawn(move || {
        for (size, stream) in SIZES.into_iter().zip(upstream.incoming()) {
            let mut stream = BufReader::new(stream.unwrap());
            (&mut stream)
                .lines()
                .find(|line| line.as_ref().unwrap().is_empty());
            stream.read_exact(&mut [0; LIST.len()]).unwrap();
            let (full, _) = list(size);
            let head = "HTTP/1.1 200 OK\r\nconnection: close\r\ntransfer-encoding: chunked";
            let reply = format!(
                "{head}\r\n\r\n{:x}\r\n{full}\r\n0\r\nx-took: 1\r\n\r\n",
                full.len()
            );
            stream.get_mut().write_all(reply.as_bytes()).unwrap();
        }
    });
    for size in SIZES {
        assert!(ask(&edge, &key, LIST).unwrap() == list(size).1, "{size}");
    }
}

/// Answers each request with the next of `SIZES`, with no length and with trailers.
async fn serve_http2(listener: tokio::net::TcpListener) {
    for size in SIZES {
        let (socket, _) = listener.accept().await.unwrap();
        let mut connection = h2::server::handshake(socket).await.unwrap();
        let (request, mut respond) = connection.accept().await.unwrap().unwrap();
        let mut body = respond.send_response(Response::new(()), false).unwrap();
        body.send_data(Bytes::from(list(size).0), false).unwrap();
        let trailer = (HeaderName::from_static("x-took"), HeaderValue::from(1));
        body.send_trailers(HeaderMap::from_iter([trailer])).unwrap();
        tokio::spawn(async move {
            let _unread = request;
            connection.accept().await;
        });
    }
}

#[test]
fn an_http2_list_that_ends_in_trailers_arrives_through_a_small_buffer() {
    let ((core, key), runtime) = (core_with_bot(), tokio::runtime::Runtime::new().unwrap());
    let upstream = runtime
        .block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))
        .unwrap();
    let url = format!("http://{}", upstream.local_addr().unwrap());
    runtime.spawn(serve_http2(upstream));
    let edge = own::start(&core, &url, |config, _| {
        set_buffer_limit(config, SMALL_BUFFER);
        set_upstream_protocol(config, json!({ "http2_protocol_options": {} }));
        config["static_resources"]["clusters"][1]["max_requests_per_connection"] = 1.into();
    });
    edge.wait_for_outcome(&key, "get-env", "no_grant");
    for size in SIZES {
        assert!(ask(&edge, &key, LIST).unwrap() == list(size).1, "{size}");
    }
}
