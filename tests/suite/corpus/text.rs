//! Expands the `$(name argument)` forms in a case's text.

use std::{collections::BTreeMap, time::Duration};

use base64::{Engine, engine::general_purpose::STANDARD};

/// Long enough for a host to have dealt with what came before.
pub const CUT: Duration = Duration::from_millis(40);
const BETWEEN_BYTES: Duration = Duration::from_micros(300);

pub struct Texts(pub BTreeMap<String, String>);

/// Bytes that are written together, and what the writer does next.
#[derive(Clone, Default)]
pub struct Piece {
    pub bytes: Vec<u8>,
    pub pause: Duration,
    /// Wait until the client has every event so far.
    pub hold: bool,
}

pub fn joined(pieces: &[Piece]) -> Vec<u8> {
    let slices: Vec<_> = pieces.iter().map(|piece| &piece.bytes[..]).collect();
    slices.concat()
}

pub fn by_byte(pieces: &[Piece]) -> Vec<Piece> {
    let split = pieces.iter().flat_map(|piece| {
        piece.bytes.iter().enumerate().map(|(at, &byte)| {
            let last = at + 1 == piece.bytes.len();
            Piece {
                bytes: vec![byte],
                pause: if last { piece.pause } else { BETWEEN_BYTES },
                hold: last && piece.hold,
            }
        })
    });
    split.collect()
}

impl Texts {
    /// No piece is empty.
    pub fn pieces(&self, text: &str) -> Vec<Piece> {
        let mut pieces = vec![Piece::default()];
        self.expand(text, &mut pieces);
        pieces.retain(|piece| !piece.bytes.is_empty());
        pieces
    }

    pub fn bytes(&self, text: &str) -> Vec<u8> {
        joined(&self.pieces(text))
    }

    pub fn string(&self, text: &str) -> String {
        String::from_utf8(self.bytes(text)).unwrap()
    }

    fn expand(&self, mut text: &str, out: &mut Vec<Piece>) {
        while let Some((plain, rest)) = text.split_once("$(") {
            append(out, plain.as_bytes());
            let mut depth = 1;
            let end = rest.find(|c| {
                depth += i32::from(c == '(') - i32::from(c == ')');
                depth == 0
            });
            let (form, rest) = rest.split_at(end.expect("a $( is never closed"));
            let (name, argument) = form.split_once(' ').unwrap_or((form, ""));
            self.apply(name, argument, out);
            text = rest.strip_prefix(')').unwrap();
        }
        append(out, text.as_bytes());
    }

    fn apply(&self, name: &str, argument: &str, out: &mut Vec<Piece>) {
        match name {
            "cut" => end_piece(out, CUT, false),
            "hold" => end_piece(out, Duration::ZERO, true),
            "quiet" => end_piece(out, Duration::from_secs(argument.parse().unwrap()), false),
            "hex" => append(out, &hex::decode(argument).unwrap()),
            "base64" => append(out, STANDARD.encode(self.bytes(argument)).as_bytes()),
            _ => match (name.parse(), self.0.get(name)) {
                (Ok(times), _) => append(out, &self.bytes(argument).repeat(times)),
                (_, Some(text)) => self.expand(&text.replace("$1", argument), out),
                _ => panic!("world.yaml has no text named {name}"),
            },
        }
    }
}

fn append(out: &mut [Piece], bytes: &[u8]) {
    out.last_mut().unwrap().bytes.extend_from_slice(bytes);
}

fn end_piece(out: &mut Vec<Piece>, pause: Duration, hold: bool) {
    let last = out.last_mut().unwrap();
    (last.pause, last.hold) = (pause, hold);
    out.push(Piece::default());
}
