//! Oversized input and slow clients, under a memory limit.

mod boundaries;
mod deepest;
mod fields;
mod oversized;
mod slow_clients;
mod timeouts;

use std::{io::Write, net::TcpStream, time::Duration};

const MIB: usize = 1 << 20;

/// A connection that has sent these bytes.
fn connect(url: &str, bytes: &str) -> TcpStream {
    let mut stream = TcpStream::connect(url.trim_start_matches("http://")).unwrap();
    let timeout = Some(Duration::from_secs(60));
    stream.set_read_timeout(timeout).unwrap();
    stream.set_write_timeout(timeout).unwrap();
    // The server may already have closed the connection.
    stream.write_all(bytes.as_bytes()).ok();
    stream
}

/// Writes the block repeatedly, and returns how many bytes were sent before the peer disconnected.
fn write_repeatedly(stream: &mut TcpStream, block: &[u8], most: usize) -> usize {
    let writes = (0..most / block.len()).take_while(|_| stream.write_all(block).is_ok());
    writes.count() * block.len()
}
