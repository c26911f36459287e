//! HTTP/1.1 by hand, because a library would normalise what the cases send.

use std::{
    io::{self, BufRead, BufReader, ErrorKind, Read, Write},
    net::{Shutdown, TcpStream},
    sync::mpsc,
    thread,
    time::Duration,
};

use super::{
    message::{Fields, Framing, Message, Outgoing, TRAILERS},
    text::{CUT, Piece},
};

pub const TIMEOUT: Duration = Duration::from_secs(30);

/// A callback that gets the body so far, each time that it grows.
pub type Progress<'a> = &'a dyn Fn(&[u8]);

/// Sends a request, and meanwhile reads the answer, which may come before the body has gone.
pub fn exchange(address: &str, request: &Outgoing, progress: Progress<'_>) -> io::Result<Message> {
    let stream = &TcpStream::connect(address)?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    let (continue_sender, continue_receiver) = mpsc::channel();
    thread::scope(|scope| {
        scope.spawn(move || {
            let start = format!("{} HTTP/1.1\r\nhost: {address}", request.head.line);
            write_head(stream, &start, request)?;
            if request.framing == Framing::Continue {
                continue_receiver.recv().map_err(io::Error::other)?;
            }
            write_body(stream, request, |_| ())
        });
        let answer = read_answer(&mut BufReader::new(stream), continue_sender, progress);
        stream.shutdown(Shutdown::Both).ok();
        answer
    })
}

fn read_answer(
    reader: &mut impl BufRead,
    continue_sender: mpsc::Sender<()>,
    progress: Progress<'_>,
) -> io::Result<Message> {
    loop {
        let mut answer = read_head(reader)?;
        answer.line = answer.line.split(' ').nth(1).unwrap_or_default().into();
        match &*answer.line {
            "100" => _ = continue_sender.send(()),
            "101" | "204" | "304" => return Ok(answer),
            _ => return read_body(reader, &mut answer, u64::MAX, progress).map(|()| answer),
        }
    }
}

pub fn write_head(mut stream: &TcpStream, start: &str, message: &Outgoing) -> io::Result<()> {
    let mut head = format!("{start}\r\n").into_bytes();
    for (name, value) in message.headers() {
        head.extend([name.as_bytes(), b": ", &value, b"\r\n"].concat());
    }
    head.extend(b"\r\n");
    stream.write_all(&head)
}

pub fn write_body(
    mut stream: &TcpStream,
    message: &Outgoing,
    mut after: impl FnMut(&Piece),
) -> io::Result<()> {
    use Framing::*;
    for piece in &message.pieces {
        let size = piece.bytes.len();
        let (before, behind) = match message.framing {
            Chunked | Trailers | NoLastChunk => (format!("{size:x}\r\n"), "\r\n"),
            Extensions => (format!("00{size:X};flag;note=\"a;b\"\r\n"), "\r\n"),
            _ => (String::new(), ""),
        };
        stream.write_all(&[before.as_bytes(), &piece.bytes, behind.as_bytes()].concat())?;
        after(piece);
        thread::sleep(piece.pause);
    }
    match message.framing {
        Chunked => stream.write_all(b"0\r\n\r\n"),
        Extensions => stream.write_all(b"000;last=1\r\n\r\n"),
        Trailers => {
            let lines = TRAILERS.map(|(name, value)| format!("{name}: {value}\r\n"));
            stream.write_all(format!("0\r\n{}\r\n", lines.concat()).as_bytes())
        }
        Close => stream.shutdown(Shutdown::Write),
        ShortOfLength | NoLastChunk => {
            thread::sleep(CUT);
            stream.shutdown(Shutdown::Write)
        }
        _ => Ok(()),
    }
}

pub fn read_head(reader: &mut impl BufRead) -> io::Result<Message> {
    Ok(Message {
        line: read_line(reader)?,
        headers: read_fields(reader)?,
        ..Message::default()
    })
}

/// A body with no framing is read to the end of the connection, or of `unframed` bytes.
pub fn read_body(
    reader: &mut impl BufRead,
    message: &mut Message,
    unframed: u64,
    progress: Progress<'_>,
) -> io::Result<()> {
    if message.header("transfer-encoding").is_none() {
        return match message.header("content-length") {
            Some(length) => read_exactly(reader, &length, 10, &mut message.body, progress),
            None => read_some(reader.take(unframed), &mut message.body, progress).map(drop),
        };
    }
    loop {
        let size = read_line(reader)?;
        if size == "0" {
            message.trailers = read_fields(reader)?;
            return Ok(());
        }
        read_exactly(reader, &size, 16, &mut message.body, progress)?;
        read_line(reader)?;
    }
}

fn read_exactly(
    reader: &mut impl BufRead,
    size: &str,
    radix: u32,
    body: &mut Vec<u8>,
    progress: Progress<'_>,
) -> io::Result<()> {
    let size = u64::from_str_radix(size, radix).map_err(io::Error::other)?;
    if read_some(reader.take(size), body, progress)? < size {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    Ok(())
}

fn read_some(
    mut from: impl BufRead,
    body: &mut Vec<u8>,
    progress: Progress<'_>,
) -> io::Result<u64> {
    let before = body.len();
    loop {
        let bytes = from.fill_buf()?;
        let count = bytes.len();
        if count == 0 {
            return Ok((body.len() - before) as u64);
        }
        body.extend_from_slice(bytes);
        from.consume(count);
        progress(body);
    }
}

fn read_fields(reader: &mut impl BufRead) -> io::Result<Fields> {
    let mut fields = Fields::new();
    while let Some((name, value)) = read_line(reader)?.split_once(':') {
        fields.push((name.into(), value.trim().into()));
    }
    Ok(fields)
}

fn read_line(reader: &mut impl BufRead) -> io::Result<String> {
    let mut line = Vec::new();
    reader.read_until(b'\n', &mut line)?;
    let line = line.strip_suffix(b"\r\n").ok_or(ErrorKind::UnexpectedEof)?;
    Ok(String::from_utf8_lossy(line).into())
}
