//! An HTTP/2 client that chooses the frame on which a request ends.

use std::io;

use h2::{Reason, SendStream, client::ResponseFuture};
use http::{HeaderMap, HeaderName, HeaderValue, Request};
use tokio::{net::TcpStream, runtime, time};

use super::{
    http1::{Progress, TIMEOUT},
    message::{Framing, Message, Outgoing, TRAILERS},
    text::CUT,
};

type Sender = SendStream<bytes::Bytes>;

pub fn exchange(address: &str, request: &Outgoing, progress: Progress<'_>) -> io::Result<Message> {
    let runtime = runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    runtime.block_on(async {
        let stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        let answer = time::timeout(TIMEOUT, send_and_receive(stream, request, progress)).await?;
        answer.map_err(io::Error::other)
    })
}

async fn send_and_receive(
    stream: TcpStream,
    request: &Outgoing,
    progress: Progress<'_>,
) -> Result<Message, h2::Error> {
    let (method, target) = request.head.method_and_target();
    let uri = format!("http://{}{target}", stream.peer_addr().unwrap());
    let mut head = Request::builder().method(method).uri(uri);
    for (name, value) in request.headers() {
        head = head.header(name, value);
    }
    let (client, connection) = h2::client::handshake(stream).await?;
    tokio::spawn(connection);
    let mut client = client.ready().await?;
    let ends_on_data = matches!(request.framing, Framing::H2 | Framing::H2Length);
    let ends_here = ends_on_data && request.pieces.is_empty();
    let (answer, sender) = client.send_request(head.body(()).unwrap(), ends_here)?;
    // A refusal may come, and close the stream, before the body has gone.
    let (_, answer) = tokio::join!(send(sender, request, ends_on_data), read(answer, progress));
    answer
}

async fn send(mut sender: Sender, request: &Outgoing, ends_on_data: bool) -> Result<(), h2::Error> {
    for (at, piece) in request.pieces.iter().enumerate() {
        let end = ends_on_data && at + 1 == request.pieces.len();
        sender.send_data(piece.bytes.clone().into(), end)?;
        time::sleep(piece.pause).await;
    }
    time::sleep(CUT).await;
    match request.framing {
        Framing::H2EmptyData => sender.send_data(Vec::new().into(), true)?,
        Framing::H2Trailers => {
            sender.send_trailers(HeaderMap::from_iter(TRAILERS.map(|(name, value)| {
                (
                    HeaderName::from_static(name),
                    HeaderValue::from_static(value),
                )
            })))?
        }
        Framing::H2Reset => {
            sender.send_reset(Reason::CANCEL);
            time::sleep(CUT).await;
        }
        _ => {}
    }
    Ok(())
}

async fn read(answer: ResponseFuture, progress: Progress<'_>) -> Result<Message, h2::Error> {
    let (head, mut body) = answer.await?.into_parts();
    let headers = head.headers.iter();
    let headers = headers.map(|(name, value)| (name.to_string(), value.as_bytes().into()));
    let mut answer = Message {
        line: head.status.as_str().into(),
        headers: headers.collect(),
        ..Message::default()
    };
    while let Some(bytes) = body.data().await.transpose()? {
        body.flow_control().release_capacity(bytes.len())?;
        answer.body.extend_from_slice(&bytes);
        progress(&answer.body);
    }
    Ok(answer)
}
