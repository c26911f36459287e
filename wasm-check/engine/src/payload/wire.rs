//! The wire encoding. No other module depends on bincode.

pub(super) use bincode::Encode;
use bincode::{BorrowDecode, config::standard};

use super::PayloadError;

#[derive(Default)]
pub(super) struct Writer(pub Vec<u8>);

impl Writer {
    pub fn put(&mut self, value: impl Encode) {
        // Writing plain values to a vector has no way to fail.
        let _ = bincode::encode_into_std_write(value, &mut self.0, standard());
    }
}

/// A list whose items are encoded as they arrive, before their number is known.
#[derive(Default)]
pub(super) struct ListWriter {
    len: usize,
    items: Writer,
}

impl ListWriter {
    pub fn next_item(&mut self) -> &mut Writer {
        self.len += 1;
        &mut self.items
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn append_to(self, out: &mut Writer) {
        out.put(self.len);
        out.0.extend(self.items.0);
    }
}

#[derive(Clone, Copy)]
pub(super) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    /// Decodes one value. Not for `Vec`: bincode would allocate whatever length the input claims.
    /// Use [`Self::list`].
    #[inline]
    pub fn get<T: BorrowDecode<'a, ()>>(&mut self) -> Result<T, PayloadError> {
        let (value, used) = bincode::borrow_decode_from_slice(self.0, standard())
            .map_err(|_| PayloadError::Malformed)?;
        self.0 = self.0.get(used..).ok_or(PayloadError::Malformed)?;
        Ok(value)
    }

    /// A faster `get::<u32>()`. Most of a payload is small numbers, and a call into bincode for
    /// each would dominate the load time.
    #[inline(always)]
    pub fn number(&mut self) -> Result<u32, PayloadError> {
        let (number, rest) = match *self.0 {
            [small @ ..=250, ref rest @ ..] => (u32::from(small), rest),
            [251, low, high, ref rest @ ..] => (u32::from_le_bytes([low, high, 0, 0]), rest),
            _ => return self.get(),
        };
        self.0 = rest;
        Ok(number)
    }

    /// The same as `get::<[u8; N]>()`.
    #[inline(always)]
    pub fn bytes<const N: usize>(&mut self) -> Result<[u8; N], PayloadError> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or(PayloadError::Malformed)?;
        self.0 = rest;
        Ok(*bytes)
    }

    /// The same as `get::<bool>()`, and the tag of an `Option`.
    #[inline(always)]
    pub fn flag(&mut self) -> Result<bool, PayloadError> {
        match self.bytes()? {
            [flag @ (0 | 1)] => Ok(flag == 1),
            _ => Err(PayloadError::Malformed),
        }
    }

    /// The bytes of a `str`.
    #[inline(always)]
    pub fn text(&mut self) -> Result<&'a [u8], PayloadError> {
        let length = self.length()?;
        let text = self.0.split_off(..length);
        let text = text.filter(|text| text.is_ascii() || str::from_utf8(text).is_ok());
        text.ok_or(PayloadError::Malformed)
    }

    /// A list's length. Every item takes at least a byte, so the input's size bounds it.
    #[inline(always)]
    pub fn length(&mut self) -> Result<usize, PayloadError> {
        let length = self.number()? as usize;
        (length <= self.0.len())
            .then_some(length)
            .ok_or(PayloadError::Malformed)
    }

    #[inline]
    pub fn each(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<(), PayloadError>,
    ) -> Result<(), PayloadError> {
        (0..self.length()?).try_for_each(|_| item(self))
    }

    pub fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T, PayloadError>,
    ) -> Result<Vec<T>, PayloadError> {
        (0..self.length()?).map(|_| item(self)).collect()
    }
}
