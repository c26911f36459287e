//! A strict RFC 8259 scanner that builds nothing, so a large argument costs one pass and no memory.

mod iter;
mod keys;
mod string;

use std::{borrow::Cow, ops::Range};

pub use keys::{eq_folded, folded, start_differently};

pub const MAX_DEPTH: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JsonError {
    Syntax,
    TooDeep,
    /// The named key appears twice, or in a spelling that some parser would treat as the same key.
    Ambiguous(&'static str),
}

type Result<T> = std::result::Result<T, JsonError>;

/// The text of one valid JSON value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Raw<'a>(pub &'a str);

impl<'a> Raw<'a> {
    /// The string with its escapes decoded. `None` for another type, or half a surrogate pair.
    #[inline(always)]
    pub fn string(self) -> Option<Cow<'a, str>> {
        let inner = self.0.strip_prefix('"')?.strip_suffix('"')?;
        match inner.as_bytes().contains(&b'\\') {
            false => Some(Cow::Borrowed(inner)),
            true => self.unescaped().map(Cow::Owned),
        }
    }

    #[cold]
    fn unescaped(self) -> Option<String> {
        serde_json::from_str(self.0).ok()
    }

    #[inline]
    pub fn is_null(self) -> bool {
        self.0 == "null"
    }

    pub fn is_empty_array(self) -> bool {
        (self.0.strip_prefix('[')).is_some_and(|rest| rest.trim_ascii_start() == "]")
    }

    /// One key's value, if this is an object that has it.
    pub fn field(self, name: &'static str) -> Result<Option<Self>> {
        let [value] = Scanner::document(self.0.as_bytes(), |scanner| scanner.pick([name]))?;
        Ok(value)
    }
}

pub struct Scanner<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            text,
            at: 0,
            depth: 0,
        }
    }

    /// Reads a whole document: `read` must consume one value, and nothing may follow it.
    pub fn document<T>(bytes: &'a [u8], read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let text = simdutf8::basic::from_utf8(bytes).map_err(|_| JsonError::Syntax)?;
        Self::new(text).whole(read)
    }

    /// Like [`Self::document`], for text that is known to be UTF-8.
    pub fn whole<T>(mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let value = read(&mut self)?;
        match self.peek() {
            None => Ok(value),
            Some(_) => Err(JsonError::Syntax),
        }
    }

    /// The first byte of what comes next, past any white space.
    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        self.skip_while(|byte| matches!(byte, b' ' | b'\t' | b'\n' | b'\r'));
        self.byte()
    }

    /// Consumes one value of any type.
    #[inline(always)]
    pub fn value(&mut self) -> Result<Raw<'a>> {
        match self.peek().ok_or(JsonError::Syntax)? {
            b'"' => self.string(),
            first => self.other_value(first),
        }
    }

    fn other_value(&mut self, first: u8) -> Result<Raw<'a>> {
        let start = self.at;
        match first {
            b'{' => self.object(|_, scanner| scanner.value().map(drop))?,
            b'[' => self.array(|scanner| scanner.value().map(drop))?,
            b't' => self.word("true")?,
            b'f' => self.word("false")?,
            b'n' => self.word("null")?,
            _ => self.number()?,
        }
        self.raw(start..self.at)
    }

    /// Calls `read` to consume a value, and also returns that value's byte range.
    pub fn spanning<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(Range<usize>, T)> {
        self.peek();
        let start = self.at;
        let value = read(self)?;
        Ok((start..self.at, value))
    }

    #[inline]
    pub fn raw(&self, span: Range<usize>) -> Result<Raw<'a>> {
        self.text.get(span).map(Raw).ok_or(JsonError::Syntax)
    }

    /// Consumes an object. `member` gets each key, and must consume its value.
    pub fn object(
        &mut self,
        mut member: impl FnMut(Raw<'a>, &mut Self) -> Result<()>,
    ) -> Result<()> {
        self.sequence(b'{', b'}', |scanner| {
            require(scanner.peek() == Some(b'"'))?;
            let key = scanner.string()?;
            require(scanner.token(b':'))?;
            member(key, scanner)
        })
    }

    /// Consumes an array. `item` must consume each value.
    pub fn array(&mut self, item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        self.sequence(b'[', b']', item)
    }

    fn sequence(
        &mut self,
        open: u8,
        close: u8,
        mut item: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        require(self.token(open))?;
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(JsonError::TooDeep);
        }
        if !self.token(close) {
            item(self)?;
            while self.token(b',') {
                item(self)?;
            }
            require(self.token(close))?;
        }
        self.depth -= 1;
        Ok(())
    }

    #[inline(always)]
    fn string(&mut self) -> Result<Raw<'a>> {
        let start = self.at;
        self.at = string::end(self.text.as_bytes(), start + 1)?;
        self.raw(start..self.at)
    }

    fn word(&mut self, word: &str) -> Result<()> {
        require(word.bytes().all(|byte| self.eat(byte)))
    }

    fn number(&mut self) -> Result<()> {
        self.eat(b'-');
        if !self.eat(b'0') {
            self.digits()?;
        }
        if self.eat(b'.') {
            self.digits()?;
        }
        if self.eat(b'e') || self.eat(b'E') {
            let _signed = self.eat(b'+') || self.eat(b'-');
            self.digits()?;
        }
        Ok(())
    }

    fn digits(&mut self) -> Result<()> {
        let start = self.at;
        self.skip_while(|byte| byte.is_ascii_digit());
        require(self.at > start)
    }

    #[inline]
    fn token(&mut self, byte: u8) -> bool {
        self.peek();
        self.eat(byte)
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        let found = self.byte() == Some(byte);
        self.at += usize::from(found);
        found
    }

    fn skip_while(&mut self, skip: impl Fn(u8) -> bool) {
        while self.byte().is_some_and(&skip) {
            self.at += 1;
        }
    }

    #[inline]
    fn byte(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }
}

#[inline]
fn require(condition: bool) -> Result<()> {
    condition.then_some(()).ok_or(JsonError::Syntax)
}
