//! An incremental parser for server-sent events (SSE).

use std::mem::take;

#[derive(Default)]
pub struct Events {
    line: Vec<u8>,
    data: Vec<u8>,
    after_cr: bool,
}

impl Events {
    /// Feeds one byte. If it ends an event, returns the data, with a line feed after each line.
    pub fn push(&mut self, byte: u8) -> Option<Vec<u8>> {
        let after_cr = std::mem::replace(&mut self.after_cr, byte == b'\r');
        match byte {
            b'\n' if after_cr => {}
            b'\r' | b'\n' if self.line.is_empty() => return Some(take(&mut self.data)),
            b'\r' | b'\n' => {
                let line = take(&mut self.line);
                let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line);
                if let Some(data) = line.strip_prefix(b"data:") {
                    self.data.extend_from_slice(data);
                    self.data.push(b'\n');
                }
            }
            _ => self.line.push(byte),
        }
        None
    }
}
