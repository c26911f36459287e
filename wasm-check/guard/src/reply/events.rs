//! Splits a server-sent event stream into events, as the HTML standard says a client does.
//!
//! Every line is written with an LF ending, so the client cannot split it any other way.

use memchr::memchr2;

use super::BOM;

/// A callback that returns an event's replacement data, or `None` to keep it. Its argument is
/// `None` if the event was unreadable.
pub(super) type Rewrite<'a> = &'a dyn Fn(Option<&[u8]>) -> Option<Vec<u8>>;

#[derive(Debug, Default)]
pub(super) struct Events {
    /// The event's finished lines.
    event: Vec<u8>,
    line: Vec<u8>,
    past_first_line: bool,
    /// The last byte was a CR, so an LF next ends no line of its own.
    after_cr: bool,
    /// The event is unreadable, and the rest of it is being skipped.
    unreadable: bool,
}

impl Events {
    /// How many bytes of an unfinished event are held.
    pub fn buffered(&self) -> usize {
        self.event.len() + self.line.len()
    }

    /// Consumes a chunk and returns the bytes to forward. An event of more than `limit` bytes is
    /// unreadable.
    pub fn feed(
        &mut self,
        mut chunk: &[u8],
        end: bool,
        limit: usize,
        rewrite: Rewrite<'_>,
    ) -> Vec<u8> {
        let mut out = Vec::new();
        while !chunk.is_empty() {
            if std::mem::take(&mut self.after_cr) {
                chunk = chunk.strip_prefix(b"\n").unwrap_or(chunk);
            }
            let (text, rest) = chunk.split_at(memchr2(b'\r', b'\n', chunk).unwrap_or(chunk.len()));
            self.extend_line(text, limit);
            let Some((&ending, rest)) = rest.split_first() else {
                break;
            };
            self.after_cr = ending == b'\r';
            self.end_line(&mut out, rewrite);
            chunk = rest;
        }
        if end {
            self.end_stream(&mut out, rewrite);
        }
        out
    }

    fn extend_line(&mut self, text: &[u8], limit: usize) {
        // A line's end adds nothing, so the blank line cannot take an event over the limit.
        self.unreadable |= !text.is_empty() && self.buffered() + text.len() > limit;
        if self.unreadable {
            // All that still matters of a line is whether it is blank.
            self.line = Vec::from_iter(self.line.first().or(text.first()).copied());
        } else {
            self.line.extend(text);
        }
    }

    fn end_line(&mut self, out: &mut Vec<u8>, rewrite: Rewrite<'_>) {
        let taken = std::mem::take(&mut self.line);
        let line = match std::mem::replace(&mut self.past_first_line, true) {
            true => &taken,
            false => taken.strip_prefix(BOM).unwrap_or(&taken),
        };
        let (name, _) = field(line);
        let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
        if line.is_empty() {
            self.end_event(out, rewrite);
            out.push(b'\n');
        } else if !name.iter().all(is_word) {
            // Not an SSE field. It may be JSON under the wrong content type, which some client
            // would parse.
            self.unreadable |= line.contains(&b'{');
        } else if !self.unreadable {
            // A comment between events is a keep-alive, and must not wait.
            let is_keep_alive = name.is_empty() && self.event.is_empty();
            write_line(if is_keep_alive { out } else { &mut self.event }, &[line]);
        }
    }

    /// Flushes the last event. An unterminated event stays unterminated, but is filtered too, since
    /// some clients read it.
    fn end_stream(&mut self, out: &mut Vec<u8>, rewrite: Rewrite<'_>) {
        if !self.line.is_empty() {
            self.end_line(out, rewrite);
        }
        let unreadable = self.unreadable;
        self.end_event(out, rewrite);
        out.extend(unreadable.then_some(b'\n'));
    }

    fn end_event(&mut self, out: &mut Vec<u8>, rewrite: Rewrite<'_>) {
        let event = std::mem::take(&mut self.event);
        let lines = || event.split(|&byte| byte == b'\n').filter(|l| !l.is_empty());
        let data = lines().map(field).filter(|(name, _)| *name == b"data");
        let data = data
            .map(|(_, value)| value)
            .collect::<Vec<_>>()
            .join(&b'\n');
        let unreadable = std::mem::take(&mut self.unreadable);
        let Some(data) = rewrite((!unreadable).then_some(&data)) else {
            return out.extend(&event);
        };
        for line in lines().filter(|line| field(line).0 != b"data") {
            write_line(out, &[line]);
        }
        for line in data.split(|&byte| byte == b'\n') {
            write_line(out, &[b"data: ", line]);
        }
    }
}

fn field(line: &[u8]) -> (&[u8], &[u8]) {
    let mut parts = line.splitn(2, |&byte| byte == b':');
    let (name, value) = (parts.next(), parts.next().unwrap_or_default());
    let value = value.strip_prefix(b" ").unwrap_or(value);
    (name.unwrap_or_default(), value)
}

fn write_line(out: &mut Vec<u8>, parts: &[&[u8]]) {
    parts.iter().for_each(|part| out.extend(*part));
    out.push(b'\n');
}
