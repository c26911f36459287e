//! A tool server that answers each run as its case says, and records every request that begins.

use std::{
    io::{self, BufRead, BufReader, Write},
    net::{TcpListener, TcpStream},
    sync::{
        Condvar, Mutex,
        atomic::{AtomicBool, Ordering},
    },
    thread::Scope,
    time::Duration,
};

use super::{case::Run, events, http1, message::Message};

/// The header that tells the upstream which run a request belongs to.
pub const RUN: &str = "x-corpus-run";

/// How long a stream is held open for an event to reach the client.
const HOLD: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Record {
    pub seen: Mutex<Vec<Message>>,
    pub withheld: AtomicBool,
    /// How many events the client has.
    delivered: Mutex<usize>,
    delivery: Condvar,
}

impl Record {
    pub fn client_has(&self, body: &[u8]) {
        *self.delivered.lock().unwrap() = events::parse(body).len();
        self.delivery.notify_all();
    }

    fn hold(&self, sent: &[u8]) {
        let (count, delivered) = (events::parse(sent).len(), self.delivered.lock().unwrap());
        let wait = (self.delivery).wait_timeout_while(delivered, HOLD, |has| *has < count);
        (self.withheld).fetch_or(wait.unwrap().1.timed_out(), Ordering::SeqCst);
    }
}

pub struct Upstream<'a> {
    listener: TcpListener,
    runs: &'a [Run],
    pub records: Vec<Record>,
    /// What arrived that belongs to no run.
    pub strays: Mutex<Vec<String>>,
    stopped: AtomicBool,
}

/// Stops the upstream from accepting, even if the test panics.
pub struct Serving<'a>(&'a Upstream<'a>);

impl Drop for Serving<'_> {
    fn drop(&mut self) {
        self.0.stopped.store(true, Ordering::SeqCst);
        TcpStream::connect(self.0.listener.local_addr().unwrap()).ok();
    }
}

impl<'a> Upstream<'a> {
    pub fn new(runs: &'a [Run]) -> Self {
        Self {
            listener: TcpListener::bind("127.0.0.1:0").unwrap(),
            runs,
            records: runs.iter().map(|_| Record::default()).collect(),
            strays: Mutex::default(),
            stopped: AtomicBool::new(false),
        }
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.listener.local_addr().unwrap())
    }

    pub fn serve<'s>(&'s self, scope: &'s Scope<'s, '_>) -> Serving<'s> {
        scope.spawn(move || {
            let streams = self.listener.incoming().flatten();
            for stream in streams.take_while(|_| !self.stopped.load(Ordering::SeqCst)) {
                scope.spawn(move || self.serve_connection(&stream));
            }
        });
        Serving(self)
    }

    fn serve_connection(&self, mut stream: &TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        let mut reader = BufReader::new(stream);
        while !reader.fill_buf()?.is_empty() {
            let start = String::from_utf8_lossy(reader.buffer()).into_owned();
            let mut request = http1::read_head(&mut reader).unwrap_or_default();
            let Some(index) = request.header(RUN) else {
                self.strays.lock().unwrap().push(start);
                break;
            };
            let index: usize = index.parse().unwrap();
            let (reply, record) = (&self.runs[index].reply, &self.records[index]);
            request.line = request.line.trim_end_matches(" HTTP/1.1").into();
            if request.header("expect").is_some() {
                stream.write_all(b"HTTP/1.1 100 Continue\r\n\r\n").ok();
            }
            let read = http1::read_body(&mut reader, &mut request, 0, &|_| ());
            record.seen.lock().unwrap().push(request);
            read?;

            http1::write_head(stream, &format!("HTTP/1.1 {} -", reply.head.line), reply)?;
            let mut sent = Vec::new();
            http1::write_body(stream, reply, |piece| {
                sent.extend_from_slice(&piece.bytes);
                if piece.hold {
                    record.hold(&sent);
                }
            })?;
        }
        Ok(())
    }
}
